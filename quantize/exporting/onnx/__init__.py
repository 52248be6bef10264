"""Files for onnxruntime."""
