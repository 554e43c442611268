# USR1 says that the time is nearly up. TERM reaches hhforge directly, and requeues nothing.
warned= pid=
trap 'warned=1 woken=1; [ -z "$pid" ] || kill -USR1 "$pid"' USR1
trap 'woken=1' TERM
"${work[@]}" &
pid=$!
woken=1
while [ -n "$woken" ]; do
    woken=
    wait "$pid" && status=0 || status=$?
done

# 3: finished, with some records rejected. 75: interrupted, with all finished work saved.
if [ "$status" = 0 ] || [ "$status" = 3 ]; then
    exit 0
fi
if [ -n "$warned" ] && { [ "$status" = 75 ] || [ "$status" = 138 ]; }; then
    if [ "${SLURM_RESTART_COUNT:-0}" -lt "$requeues" ]; then
        job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
        # The job is on this node's own cluster, whichever one the user's variable names.
        env -u SLURM_CLUSTERS scontrol requeue "${job:-$SLURM_JOB_ID}"
    else
        echo "requeued $requeues times already; submit the pipeline again to go on" >&2
    fi
fi
exit "$status"
