"""Peak memory and CPU time of edge-clean on a long simulated recording: python benchmarks/long_recording.py HOURS."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from edge.recordings import BdfRecorder
from edge.simulation.person import SimulatedPerson

REPEATED_S = 60
COMMAND = "import sys; from edge.offline.command import main; sys.exit(main())"


def main(hours: float) -> None:
    person = SimulatedPerson()
    signal = person.take(round(REPEATED_S * person.sampling_rate))
    with tempfile.TemporaryDirectory(dir=".") as folder:
        source, target = Path(folder, "long.bdf"), Path(folder, "clean.edf")
        with BdfRecorder(source, person.sampling_rate, person.channel_names) as recorder:
            for _ in range(round(hours * 3600 / REPEATED_S)):
                recorder.write(signal)
        subprocess.run([sys.executable, "-c", COMMAND, source, target, "--report", "--events"], check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{hours:g} h: {usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss * 1024 / 1e6:.0f} MB at peak")


if __name__ == "__main__":
    main(float(sys.argv[1]))
