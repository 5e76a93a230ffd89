//! What only Windows does: files that are held, and the events of a console.

use std::fs::File;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::process::CommandExt;
use std::path::Path;

use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, GenerateConsoleCtrlEvent};

use crate::files::SMALL;
use crate::support::*;

/// As a spreadsheet does: others may only read it.
fn hold(path: &Path) -> File {
    File::options().read(true).share_mode(1).open(path).unwrap()
}

#[test]
fn files_that_other_programs_hold_do_not_end_a_run() {
    let folder = tempfile::tempdir().unwrap();
    let run = folder.path().join("run");
    eddyline(folder.path(), &format!("run {SMALL}"), 0);
    let held =
        ["history.csv", "state.npz", "frames/vorticity_00001.png", "vorticity.gif"].map(|name| hold(&run.join(name)));
    for (how, end) in [("--resume", 1.0), ("--force", 0.7)] {
        let said = eddyline(folder.path(), &format!("run {SMALL} {how} --set time.end={end}"), 0).stderr;
        assert!(said.contains("its new content is in history.new.csv"), "{said}");
        assert_eq!(column(&run.join("history.new.csv"), "time").last(), Some(&end));
    }
    drop(held);
    let said = eddyline(folder.path(), &format!("run {SMALL} --resume --set time.end=2"), 0).stderr;
    assert!(
        said.contains("Resuming at t = 0.7") && !said.contains("holds") && !run.join("history.new.csv").exists(),
        "{said}"
    );
}

#[test]
fn a_history_that_is_opened_midway_loses_no_row() {
    let folder = tempfile::tempdir().unwrap();
    let case = eddyline::Case::load(
        "cavity",
        &["grid.x.cells=8", "grid.y.cells=8", "expect=[]", "time={end=1,dt=0.01}", "output={history.steps=1}"],
    );
    let mut held = None;
    let open_for_a_while = |event: eddyline::Event| {
        if let eddyline::Event::Progress(progress) = event {
            let file = held.take();
            if (20..60).contains(&progress.steps) {
                held = file.or_else(|| Some(hold(&folder.path().join("history.csv"))));
            }
        }
        std::ops::ControlFlow::Continue(())
    };
    eddyline::run(&case.unwrap(), &Default::default(), eddyline::Destination::New(folder.path()), open_for_a_while)
        .unwrap();
    assert_eq!(column(&folder.path().join("history.csv"), "step"), (0..=100).map(f64::from).collect::<Vec<_>>());
}

#[test]
fn ctrl_break_stops_a_run_with_a_checkpoint() {
    const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
    let folder = tempfile::tempdir().unwrap();
    let mut run = command(folder.path(), &format!("run {SMALL} --quiet --set time.end=1e6 --set output={{}}"));
    let mut child = run.creation_flags(CREATE_NEW_PROCESS_GROUP).spawn().unwrap();
    while !folder.path().join("run/history.csv").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    // SAFETY: it takes plain numbers, and the group holds only the child.
    if unsafe { GenerateConsoleCtrlEvent(CTRL_BREAK_EVENT, child.id()) } == 0 {
        child.kill().unwrap();
    }
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(folder.path().join("run/state.npz").exists());
}
