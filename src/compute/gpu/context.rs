//! A device with its queue: buffers, pipelines, transfers, and errors as values.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, Once, mpsc};

use rayon::prelude::*;
use wgpu::BufferUsages as Usage;
use wgpu::util::StagingBelt;

use super::{Dispatch, pipeline};
use crate::compute::Precision;
use crate::compute::copies::Reals;
use crate::error::{Error, Result};
use crate::threads;

/// Uploads pass through memory that both sides can see, of which a card may have only 256 MiB. The host waits
/// whenever so many bytes of them are under way.
const UPLOAD_BYTES: usize = 16 << 20;

/// The parameters of a step fit in so many bytes.
const BELT_BYTES: u64 = 64 << 10;

/// What this thread has asked of its devices.
#[cfg(test)]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Calls {
    /// Waits for the latest submission, after which the device has nothing to do.
    pub drains: usize,
    pub uploads: usize,
    /// wgpu makes one for each upload through the queue, too.
    pub buffers: usize,
}

#[cfg(test)]
thread_local!(pub static CALLS: RefCell<Calls> = RefCell::default());

pub struct Context {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub precision: Precision,
    pipelines: HashMap<String, wgpu::ComputePipeline>,
    /// The bytes uploaded since the last submission.
    staged: Cell<usize>,
    /// The upload buffers that are used again and again.
    belt: RefCell<StagingBelt>,
    /// How many submissions have been made, and how many are known to be done.
    submitted: Cell<u64>,
    done: Cell<u64>,
    /// The first thing that went wrong; wgpu reports it through callbacks.
    failure: Arc<Mutex<Option<String>>>,
}

pub struct Submission {
    index: wgpu::SubmissionIndex,
    number: u64,
}

/// A copy to the host that is under way.
pub struct Download {
    staging: wgpu::Buffer,
    submission: Submission,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

impl Context {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue, precision: Precision) -> Self {
        let failure: Arc<Mutex<Option<String>>> = Arc::default();
        let record = |failure: Arc<Mutex<Option<String>>>| {
            move |message: String| {
                if let Ok(mut slot) = failure.lock() {
                    slot.get_or_insert(message);
                }
            }
        };
        let (on_error, on_loss) = (record(failure.clone()), record(failure.clone()));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| on_error(error.to_string())));
        device.set_device_lost_callback(move |_, message| on_loss(format!("the device was lost: {message}")));
        Self {
            belt: RefCell::new(StagingBelt::new(device.clone(), BELT_BYTES)),
            device,
            queue,
            precision,
            pipelines: HashMap::new(),
            staged: Cell::new(0),
            submitted: Cell::new(0),
            done: Cell::new(0),
            failure,
        }
    }

    pub fn check(&self) -> Result<()> {
        self.failure.lock().ok().and_then(|slot| slot.clone()).map_or(Ok(()), |message| Err(failed(message)))
    }

    /// A buffer of at least `length` values, all zero.
    pub fn buffer(&self, length: usize, usage: Usage) -> wgpu::Buffer {
        #[cfg(test)]
        CALLS.with_borrow_mut(|calls| calls.buffers += 1);
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: (length.max(1).next_multiple_of(4) * self.precision.bytes()) as u64,
            usage: usage | Usage::COPY_DST,
            mapped_at_creation: false,
        })
    }

    pub fn storage(&self, length: usize) -> wgpu::Buffer {
        self.buffer(length, Usage::STORAGE | Usage::UNIFORM | Usage::COPY_SRC)
    }

    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    fn as_bytes(&self, values: &[f64]) -> Vec<u8> {
        match self.precision {
            Precision::F64 => bytemuck::cast_slice(values).to_vec(),
            Precision::F32 => values.iter().flat_map(|&value| (value as f32).to_ne_bytes()).collect(),
        }
    }

    /// Writes a few `values` from the value number `start` on, as the next command of an encoder. It makes no buffer.
    pub fn stage(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        buffer: &wgpu::Buffer,
        start: usize,
        values: &[f64],
    ) -> Result<()> {
        #[cfg(test)]
        CALLS.with_borrow_mut(|calls| calls.uploads += 1);
        let (bytes, offset) = (self.as_bytes(values), (start * self.precision.bytes()) as u64);
        let Some(size) = wgpu::BufferSize::new(bytes.len() as u64) else { return Ok(()) };
        self.guarded(|| self.belt.borrow_mut().write_buffer(encoder, buffer, offset, size).copy_from_slice(&bytes))
    }

    /// Writes `values` from the value number `start` on, before the next submission.
    pub fn upload(&self, buffer: &wgpu::Buffer, start: usize, values: &[f64]) -> Result<()> {
        let most: usize = UPLOAD_BYTES / self.precision.bytes();
        let mut chunks = (start..).step_by(most).zip(values.chunks(most));
        chunks.try_for_each(|(first, chunk)| self.upload_bytes(buffer, first, &self.as_bytes(chunk)))
    }

    /// The same for values that have the device's precision already.
    pub fn upload_bytes(&self, buffer: &wgpu::Buffer, start: usize, bytes: &[u8]) -> Result<()> {
        for (offset, chunk) in (start * self.precision.bytes()..).step_by(UPLOAD_BYTES).zip(bytes.chunks(UPLOAD_BYTES))
        {
            #[cfg(test)]
            CALLS.with_borrow_mut(|calls| (calls.uploads, calls.buffers) = (calls.uploads + 1, calls.buffers + 1));
            self.queue.write_buffer(buffer, offset as u64, chunk);
            self.staged.update(|staged| staged + chunk.len());
            if self.staged.get() >= UPLOAD_BYTES {
                self.wait(self.submit(self.encoder())?)?;
            }
        }
        self.check()
    }

    /// Of a whole buffer.
    fn start_download(&self, buffer: &wgpu::Buffer, staging: wgpu::Buffer) -> Result<Download> {
        let mut encoder: wgpu::CommandEncoder = self.encoder();
        encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, buffer.size());
        self.submit_download(encoder, staging)
    }

    /// For commands that fill a staging buffer.
    pub fn submit_download(&self, encoder: wgpu::CommandEncoder, staging: wgpu::Buffer) -> Result<Download> {
        let submission: Submission = self.submit(encoder)?;
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| sender.send(result).unwrap_or(()));
        Ok(Download { staging, submission, mapped })
    }

    /// Waits for a download, and returns what `read` makes of its bytes, and its staging buffer.
    pub fn receive<T>(&self, download: Download, read: impl FnOnce(&[u8]) -> T) -> Result<(T, wgpu::Buffer)> {
        #[cfg(test)]
        CALLS.with_borrow_mut(|calls| calls.drains += usize::from(download.submission.number == self.submitted.get()));
        let number: u64 = download.submission.number;
        let arrived = download.mapped.try_recv().or_else(|_| {
            self.guarded(|| self.device.poll(wgpu::PollType::Poll))?.map_err(failed)?;
            download.mapped.try_recv().or_else(|_| {
                self.wait(download.submission)?;
                download.mapped.recv().map_err(failed)
            })
        });
        arrived?.map_err(failed)?;
        self.done.update(|done| done.max(number));
        self.check()?;
        let values: T = read(&download.staging.get_mapped_range(..).map_err(failed)?);
        download.staging.unmap();
        Ok((values, download.staging))
    }

    pub fn finish_download(&self, download: Download) -> Result<Vec<f64>> {
        Ok(self.receive(download, |bytes| Reals::new(bytes, self.precision).widened())?.0)
    }

    /// The seconds that some commands take by the host's clock, and by the device's if that works.
    pub fn time(
        &self,
        record: impl FnOnce(&mut wgpu::CommandEncoder, Option<&wgpu::QuerySet>),
    ) -> Result<(f64, Option<f64>)> {
        let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let has_clock: bool = self.device.features().contains(wgpu::Features::TIMESTAMP_QUERY);
        let queries: Option<wgpu::QuerySet> = has_clock.then(|| self.device.create_query_set(&descriptor));
        let mut encoder: wgpu::CommandEncoder = self.encoder();
        record(&mut encoder, queries.as_ref());
        let stamps: wgpu::Buffer = self.buffer(4, Usage::QUERY_RESOLVE | Usage::COPY_SRC);
        if let Some(queries) = &queries {
            encoder.resolve_query_set(queries, 0..2, &stamps, 0);
        }
        let started = std::time::Instant::now();
        self.wait(self.submit(encoder)?)?;
        let by_host: f64 = started.elapsed().as_secs_f64();
        let download: Download = self.start_download(&stamps, self.buffer(4, Usage::MAP_READ))?;
        let (stamps, _) = self.receive(download, |bytes| bytemuck::pod_read_unaligned::<[u64; 2]>(&bytes[..16]))?;
        Ok((by_host, elapsed(stamps, self.queue.get_timestamp_period())))
    }

    pub fn submit(&self, encoder: wgpu::CommandEncoder) -> Result<Submission> {
        self.staged.set(0);
        let index: Option<wgpu::SubmissionIndex> = self.guarded(|| {
            self.belt.borrow_mut().finish_and_recall_on_submit(&encoder);
            self.queue.submit([encoder.finish()])
        })?;
        self.submitted.update(|count| count + 1);
        Ok(Submission { index: index.ok_or_else(|| failed("it refused a submission"))?, number: self.submitted.get() })
    }

    pub fn wait(&self, Submission { index, number }: Submission) -> Result<()> {
        if number > self.done.get() {
            let wait = wgpu::PollType::Wait { submission_index: Some(index), timeout: None };
            self.guarded(|| self.device.poll(wait))?.map_err(failed)?;
            self.done.set(number);
        }
        Ok(())
    }

    /// wgpu panics if the device is lost during a wait. Here that becomes an error, without the panic's report.
    fn guarded<T>(&self, call: impl FnOnce() -> T) -> Result<T> {
        thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
        static QUIETEN: Once = Once::new();
        QUIETEN.call_once(|| {
            let report = panic::take_hook();
            panic::set_hook(Box::new(move |panic| {
                if !IS_GUARDED.get() {
                    report(panic);
                }
            }));
        });
        self.check()?;
        IS_GUARDED.set(true);
        let outcome = panic::catch_unwind(AssertUnwindSafe(call));
        IS_GUARDED.set(false);
        if let (Err(panic), Ok(mut failure)) = (&outcome, self.failure.lock()) {
            let cause: Option<&str> = panic.downcast_ref::<String>().and_then(|text| text.trim_end().lines().last());
            failure.get_or_insert(format!("the device was lost: {}", cause.unwrap_or("no cause is known").trim()));
        }
        self.check()?;
        outcome.map_err(|_| failed("the device was lost"))
    }

    /// Compiles what [`Self::pipeline`] will be asked for. A card's driver takes tens of milliseconds for each, so all cores
    /// share that. A software driver compiles on first use, and more threads would only hold more memory.
    pub fn prepare<'a>(&mut self, dispatches: impl Iterator<Item = (&'a str, &'a Dispatch)>) -> Result<()> {
        let mut seen: HashSet<&str> = HashSet::new();
        let is_new =
            |(_, it): &(&str, &'a Dispatch)| !self.pipelines.contains_key(&it.source) && seen.insert(&it.source);
        let (new, device): (Vec<(&str, &Dispatch)>, &wgpu::Device) =
            (dispatches.filter(is_new).collect(), &self.device);
        let compile = |&(name, it): &(&str, &Dispatch)| Ok((it.source.clone(), pipeline::compile(device, name, it)?));
        let compiled: Result<Vec<_>, String> =
            if new.len() < 2 || device.adapter_info().device_type == wgpu::DeviceType::Cpu {
                new.iter().map(compile).collect()
            } else {
                threads::shared(|| new.par_iter().map(compile).collect())
            };
        let compiled: Vec<(String, wgpu::ComputePipeline)> = compiled.map_err(failed)?;
        self.check().map(|()| self.pipelines.extend(compiled))
    }

    pub fn pipeline(&mut self, name: &str, dispatch: &Dispatch) -> Result<wgpu::ComputePipeline> {
        self.prepare([(name, dispatch)].into_iter())?;
        Ok(self.pipelines[&dispatch.source].clone())
    }
}

/// The seconds between two timestamps of so many nanoseconds a tick. Some drivers leave them at zero.
fn elapsed([start, end]: [u64; 2], period: f32) -> Option<f64> {
    (start > 0 && end > start).then(|| (end - start) as f64 * f64::from(period) * 1e-9)
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::Device(format!("the GPU failed: {cause}\nIf it ran out of memory, use fewer cells; or try --backend cpu."))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compute::gpu::Adapter;

    fn context() -> Context {
        let (device, queue) = Adapter::find(None, Precision::F32).unwrap().request_device().unwrap();
        Context::new(device, queue, Precision::F32)
    }

    #[test]
    fn a_panic_in_a_wait_is_a_lost_device_from_then_on() {
        let (context, cause) = (context(), "Parent device is lost");
        let error = context.guarded(|| panic!("Error in Device::poll\n\nCaused by:\n  {cause}\n")).unwrap_err();
        assert!(error.exit_status() == 4 && error.to_string().contains(&format!("the device was lost: {cause}")));
        assert!(context.submit(context.encoder()).is_err());
    }

    #[test]
    fn an_upload_of_several_chunks_arrives_whole() {
        let (context, count) = (context(), 2 * UPLOAD_BYTES / 4 + 1000);
        let (buffer, values) = (context.storage(count + 8), (0..count).map(|k| k as f64).collect::<Vec<f64>>());
        context.upload(&buffer, 8, &values).unwrap();
        assert_eq!(context.staged.get(), 4000);
        let download = context.start_download(&buffer, context.buffer(count + 8, Usage::MAP_READ)).unwrap();
        assert!(context.finish_download(download).unwrap()[8..] == values);
    }

    #[test]
    fn timestamps_that_were_not_written_give_no_time() {
        assert_eq!([[0, 0], [0, 7], [7, 0], [7, 7]].map(|stamps| elapsed(stamps, 1.0)), [None; 4]);
        assert_eq!(elapsed([1000, 500_001_000], 2.0), Some(1.0));
    }
}
