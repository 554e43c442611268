# Written by `hhforge export snakemake`, format version 1. Change the pipeline, and export it again.
# `--config hhforge=PATH` names the program as the jobs find it.
import hashlib
import os

from snakemake.utils import min_version

# Earlier releases remove the outputs of a job that fails, also a database that was added to.
min_version("9.14")


def digest(files, folders):
    """Changes with what Snakemake does not watch. hhforge then decides whether a stage must run."""
    found = hashlib.sha256()
    for path in files:
        with open(path, "rb") as file:
            found.update(file.read())
    for top in folders:
        for folder, below, names in os.walk(top):
            below[:] = sorted(name for name in below if not name.startswith("."))
            for path in sorted(os.path.join(folder, n) for n in names if not n.startswith(".")):
                if os.path.exists(path):
                    state = (path, os.path.getsize(path), os.path.getmtime(path))
                    found.update(ascii(state).encode())
    return found.hexdigest()[:16]


# Exit code 3 says that the stage finished, with some records rejected.
RUN = "{HHFORGE:q} {params.arguments:q} --threads={threads}"
WHOLE = RUN + " || [ $? = 3 ]"

# A finished shard's checkpoint gets a second name, which Snakemake may move and remove. A stage
# that is up to date has none.
SHARD = RUN + """ --shard={wildcards.shard}/{params.of} || [ $? = 3 ]
if [ -e {params.journal:q} ]; then
    ln -f -- {params.journal:q} {output:q} || cp -- {params.journal:q} {output:q}
else
    touch -- {output:q}
fi"""

MERGE = """stored=({input.shards:q}) journals=({params.journals:q})
for i in "${{!stored[@]}}"; do
    if [ -s "${{stored[i]}}" ] && [ ! -e "${{journals[i]}}" ]; then
        ln -- "${{stored[i]}}" "${{journals[i]}}" || cp -- "${{stored[i]}}" "${{journals[i]}}"
    fi
done
""" + WHOLE
