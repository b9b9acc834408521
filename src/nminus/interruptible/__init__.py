"""Auctions in which customers offer to cut load, to relieve congestion or to restore reserve."""
