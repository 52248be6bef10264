"""Files for LiteRT and tflite-runtime."""
