"""Setting a station up in the browser: the first run, and the routes that change its file."""
