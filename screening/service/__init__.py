"""The HTTP service: routes, tokens, the web page and scheduled jobs."""
