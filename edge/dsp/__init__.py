"""Signal processing in numpy: filters, resampling, lost samples, channel faults, electrodes and montages."""
