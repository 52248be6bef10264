"""Leave one person out: a model for each person, trained without them and scored on them."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote

from edge.errors import EdgeError
from edge.models.loading import Model
from training.checkpoint import as_model, load_checkpoint
from training.config import Config
from training.datasets import open_layout
from training.evaluation.methods import by_person
from training.evaluation.score_tables import as_text
from training.evaluation.scoring import evaluate
from training.loop.devices import choose_device, process_group
from training.loop.state import state_path
from training.progress import rank, say
from training.run import train


def leave_one_out(config: Config, *, resume: bool, overwrite: bool) -> str:
    """Train every fold, and give the tables over all of them."""
    if clash := [option for option in ("test", "leave_out") if option in config.dataset_options]:
        raise EdgeError(f"--leave-one-out tests each person in turn, so leave out the option {clash[0]}")
    layout = open_layout(str(config.dataset), config.data, **config.dataset_options)
    if len(people := layout.people) < 3:
        raise EdgeError(f"--leave-one-out needs 3 people or more, and the data has {len(people)}")

    def path_of(person: str) -> Path:
        assert config.out
        return config.out.with_stem(f"{config.out.stem}-{quote(person, safe='')}")

    with process_group(choose_device(config.device)):
        for number, person in enumerate(people, 1):
            out = path_of(person)
            if not (resume and out.exists() and not state_path(out).exists()):
                say(f"fold {number} of {len(people)}: leaving out {person}")
                fold = replace(config, out=out, dataset_options=config.dataset_options | {"leave_out": person})
                train(fold, resume=resume, overwrite=overwrite)
    if rank():
        return ""

    @lru_cache(maxsize=1)
    def model_of(person: str) -> Model:
        return as_model(load_checkpoint(path_of(person)))

    def scored(task: str) -> str:
        method = by_person(str(config.architecture), model_of, model_of(people[0]), task)
        takes = (take for person in people for take in replace(layout, leave_out=person).takes("test"))
        return as_text(evaluate([method], takes, skip_incomplete=layout.skip_incomplete))

    return "\n\n".join(map(scored, filter(model_of(people[0]).spec.does, layout.tasks)))
