"""When does the failure rate settle, and when does wear begin?"""
