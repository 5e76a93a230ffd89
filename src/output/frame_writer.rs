//! Draws and encodes frames off the stepping thread.

use std::path::PathBuf;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use super::Frame;
use crate::error::Result;

/// A card takes the steps between two frames faster than one core encodes a frame.
const MOST_THREADS: usize = 4;
/// So many frames may wait for each thread, which bounds the memory.
const WAITING: usize = 2;

type Worker = (SyncSender<(PathBuf, Frame)>, JoinHandle<Result<()>>);

#[derive(Default)]
pub struct FrameWriter {
    workers: Vec<Worker>,
    written: usize,
}

fn start_worker() -> Worker {
    let (sender, frames) = sync_channel::<(PathBuf, Frame)>(WAITING);
    (sender, std::thread::spawn(move || frames.iter().try_for_each(|(path, frame)| frame.save(&path))))
}

impl FrameWriter {
    pub fn write(&mut self, path: PathBuf, frame: Frame) -> Result<()> {
        if self.workers.is_empty() {
            let cores: usize = std::thread::available_parallelism().map_or(1, usize::from);
            self.workers = (0..(cores / 2).clamp(1, MOST_THREADS)).map(|_| start_worker()).collect();
        }
        self.written += 1;
        self.workers[self.written % self.workers.len()].0.send((path, frame)).or_else(|_| self.finish())
    }

    /// Waits until every frame is on disk.
    pub fn finish(&mut self) -> Result<()> {
        let threads: Vec<JoinHandle<Result<()>>> = self.workers.drain(..).map(|worker| worker.1).collect();
        let joined =
            threads.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        joined.collect::<Vec<Result<()>>>().into_iter().collect()
    }
}
