"""Join a model's params, archives and tables in the file that `pbhspike.load_model` reads."""

import json

import numpy as np

from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    tables = ("history", "shear", "limits")
    contents = {name: getattr(job.input, name).read_bytes() for name in tables}
    contents["params"] = json.dumps(vars(job.params)).encode()
    members = {f"inputs/{name}": np.frombuffer(data, np.uint8) for name, data in contents.items()}
    for path in job.input.archives:
        with np.load(path, allow_pickle=False) as archive:
            members.update(archive)
    np.savez(job.output.model, allow_pickle=False, **members)
