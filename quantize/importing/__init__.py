"""Take in a network that was made elsewhere: open it, describe it, and find data to check it on."""
