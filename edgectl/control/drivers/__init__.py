"""What a station can expect of drivers whose true needs it is not told. No I/O."""
