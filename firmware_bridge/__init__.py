"""The library, wired to hardware: boards, outputs, and the commands that run, record, check and flash."""
