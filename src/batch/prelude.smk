# Written by `hhforge export snakemake`, format version 1. Change the pipeline, and export it again.
# `--config hhforge=PATH` names the program as the jobs find it.
from snakemake.utils import min_version

min_version("9.0")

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
