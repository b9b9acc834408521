"""The web app: browser, application server and database.

pages/, api/   the two faces: parse a request, call one service, show the answer
services/      what each person may see and do
worker/        runs each job in a process of its own, which calls the public functions
store/         the database and the data folder
"""
