"""Write a network for a runtime, in fp32, fp16 or int8."""
