use std::collections::BTreeSet;

use super::*;
use crate::compute::Precision;
use crate::compute::gpu::mock::MOCK;
use crate::compute::gpu::{Adapter, Target};

const HARDWARE: Target = Target::hardware(Precision::F32);

#[test]
fn the_quick_trials_have_every_kernel() {
    let targets = Target::every(Precision::F32);
    let lists: Vec<String> =
        quick_trials().flat_map(|trial| targets.iter().map(|&it| trial.lowered(it).0).collect::<Vec<_>>()).collect();
    let tried: BTreeSet<&str> = lists.iter().flat_map(|list| list.split(", ")).collect();
    for file in std::fs::read_dir("shaders").unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
        let is_kernel = std::fs::read_to_string(&file).unwrap().contains("@compute");
        assert!(!is_kernel || tried.contains(file.file_stem().unwrap().to_str().unwrap()), "{file:?}");
    }
}

#[test]
fn a_fault_in_a_shader_is_found_and_named_and_a_driver_is_checked_once() {
    let adapter = Adapter::find(None, Precision::F32).unwrap();
    let verdict = |fault, cache: &tempfile::TempDir| {
        MOCK.with_borrow_mut(|mock| (mock.fault, mock.cache) = (fault, Some(cache.path().into())));
        admit(&adapter, HARDWARE).map_err(|error| (error.exit_status(), error.to_string()))
    };
    let faults = [
        ["reduce_finish", "half > 0u", "half > 1u"],
        ["fft_workgroup", "workgroupBarrier();", ""],
        ["gather", "value += y.y * z.y * sum", "value += y.y * z.y * sum * 1.001"],
    ];
    for fault in faults {
        let cache = tempfile::tempdir().unwrap();
        let (status, message) = verdict(Some(fault), &cache).unwrap_err();
        assert!(status == 4 && message.contains(fault[0]), "{message}");
        assert_eq!(verdict(None, &cache), Err((status, message)));
    }
    let cache = tempfile::tempdir().unwrap();
    assert_eq!([verdict(None, &cache), verdict(Some(faults[0]), &cache)], [Ok(()), Ok(())]);
}
