import re
import termios

from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.outputs.serial_alert import SerialAlert
from firmware_bridge.outputs.serial_protocol import encode
from firmware_bridge.outputs.status import Status
from tests.support.running import Receiver, wait_for

OK, EYE = Status("OK", "clean", 0.02), Status("ALERT", "eye", 0.97, (0, 1))


def test_the_documented_line():
    assert encode(17, EYE) == b"$EDGE,1,17,ALERT,eye,97,3*3E\r\n"


@given(st.text(), st.lists(st.integers(0, 1023)), st.integers(0, 10**9))
def test_no_label_can_break_a_line(kind, channels, sequence):
    line = encode(sequence, Status("ALERT", kind, 1.0, tuple(channels)))
    assert re.fullmatch(rb"\$EDGE,1,\d+,ALERT,\w*,100,[0-9A-F]+\*[0-9A-F]{2}\r\n", line)
    assert len(line) <= 80


def test_changes_go_out_at_once_and_a_steady_state_as_a_heartbeat(tmp_path):
    with Receiver(tmp_path / "alerts") as receiver:
        sender = SerialAlert(receiver.port)
        sender.show(EYE)
        wait_for(lambda: sender.show(OK) or len(receiver.states()) >= 3)
        sender.close()
        wait_for(lambda: receiver.states()[-1] == ("IDLE", "stopped"))
        assert receiver.states()[:3] == [("ALERT", "eye"), ("OK", "clean"), ("OK", "clean")]
        assert [int(fields[2]) for fields in receiver.lines] == list(range(len(receiver.lines)))


def test_a_port_may_be_absent_then_blocked_then_unplugged(tmp_path):
    receiver = Receiver(tmp_path / "alerts")
    sender = SerialAlert(receiver.port, wait=True)

    def until(condition, status=OK):
        return wait_for(lambda: sender.show(status) or condition())

    assert "there is no port" in until(lambda: sender.fault, EYE)
    sender.show(OK)
    with receiver:
        until(lambda: receiver.states() and not sender.fault)
        assert ("ALERT", "eye") not in receiver.states()
        termios.tcflow(receiver.slave, termios.TCOOFF)
        assert "blocked" in until(lambda: sender.fault)
        termios.tcflow(receiver.slave, termios.TCOON)
        until(lambda: not sender.fault)
        receiver.unplug()
        until(lambda: sender.fault)
        receiver.plug()
        until(lambda: ("ALERT", "eye") in receiver.states(), EYE)
        sender.close()
