"""The built-in drivers of the Muse, the Ganglion and the Unicorn. bleak is imported only when one is opened."""
