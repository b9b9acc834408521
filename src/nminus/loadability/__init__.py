"""How much trade the AC grid can carry, who strains it, and what making the trades secure costs."""
