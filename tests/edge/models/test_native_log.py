import os

from edge.models.native_log import native_log_muted


def test_a_line_that_another_thread_writes_while_tflite_is_muted_is_not_lost(capfd):
    with native_log_muted():
        os.write(2, b"INFO: Created TensorFlow Lite XNNPACK delegate for CPU.\n")
        os.write(2, b"live page: http://127.0.0.1:8080/key/\n")
    with native_log_muted():
        pass
    os.write(2, b"after\n")
    assert capfd.readouterr().err == "live page: http://127.0.0.1:8080/key/\nafter\n"
