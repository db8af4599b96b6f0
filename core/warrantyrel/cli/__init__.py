"""`warrantyrel-cli`: the same analyses as the window, for scripts and monthly refreshes."""
