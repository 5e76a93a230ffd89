//! Processes that a launcher has started without joining them.

use crate::support::*;

#[test]
fn tasks_that_would_run_alone_or_collide_are_refused() {
    let plain_srun = [("SLURM_PROCID", "0"), ("SLURM_STEP_NUM_TASKS", "4")];
    let other_mpi = [("MV2_COMM_WORLD_RANK", "0"), ("MV2_COMM_WORLD_SIZE", "4")];
    let batch_script = [("SLURM_PROCID", "0"), ("SLURM_NTASKS", "4")];
    for (variables, is_alone, status) in
        [(plain_srun, false, 2), (other_mpi, false, 2), (plain_srun, true, 0), (batch_script, false, 0)]
    {
        let folder = tempfile::tempdir().unwrap();
        let mut run = command(folder.path(), "run taylor-green --backend cpu --set time.end=0 --set expect=[]");
        run.envs(variables).envs(is_alone.then_some(("EDDYLINE_ALONE", "1"))).envs(LOCAL_MPI);
        let Outcome { status: found, stderr, .. } = outcome(run);
        assert!(
            found == status && stderr.contains("4 processes were started") == (status == 2),
            "{variables:?}: {stderr}"
        );
        assert_eq!(folder.path().join("out").exists(), status == 0);
    }
}
