//! A device with its queue: buffers, pipelines, transfers, and errors as values.

use std::cell::Cell;
use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, Once, mpsc};

use wgpu::BufferUsages as Usage;

use super::{Dispatch, pipeline};
use crate::compute::Precision;
use crate::error::{Error, Result};

/// Uploads pass through memory that both sides can see, of which a card may have only 256 MiB. The host waits
/// whenever so many bytes of them are under way.
const UPLOAD_BYTES: usize = 16 << 20;

#[cfg(test)]
thread_local!(
    /// This thread's waits for a device, and its uploads.
    pub static CALLS: Cell<[usize; 2]> = const { Cell::new([0; 2]) }
);

pub struct Context {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub precision: Precision,
    pipelines: HashMap<String, wgpu::ComputePipeline>,
    /// The bytes uploaded since the last submission.
    staged: Cell<usize>,
    /// The first thing that went wrong; wgpu reports it through callbacks.
    failure: Arc<Mutex<Option<String>>>,
}

/// A copy to the host that is under way.
pub struct Download {
    staging: wgpu::Buffer,
    submission: wgpu::SubmissionIndex,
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
        Self { device, queue, precision, pipelines: HashMap::new(), staged: Cell::new(0), failure }
    }

    pub fn check(&self) -> Result<()> {
        self.failure.lock().ok().and_then(|slot| slot.clone()).map_or(Ok(()), |message| Err(failed(message)))
    }

    /// A buffer of at least `length` values, all zero.
    pub fn buffer(&self, length: usize, usage: Usage) -> wgpu::Buffer {
        let size = (length.max(1).next_multiple_of(4) * self.precision.bytes()) as u64;
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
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

    /// Writes `values` from the value number `start` on, before the next submission.
    pub fn upload(&self, buffer: &wgpu::Buffer, start: usize, values: &[f64]) -> Result<()> {
        #[cfg(test)]
        CALLS.with(|calls| calls.update(|[waits, uploads]| [waits, uploads + 1]));
        let most: usize = UPLOAD_BYTES / self.precision.bytes();
        (start..).step_by(most).zip(values.chunks(most)).try_for_each(|(first, chunk)| match self.precision {
            Precision::F64 => self.upload_bytes(buffer, first, bytemuck::cast_slice(chunk)),
            Precision::F32 => {
                let narrowed: Vec<f32> = chunk.iter().map(|&value| value as f32).collect();
                self.upload_bytes(buffer, first, bytemuck::cast_slice(&narrowed))
            }
        })
    }

    /// The same for values that have the device's precision already.
    pub fn upload_bytes(&self, buffer: &wgpu::Buffer, start: usize, bytes: &[u8]) -> Result<()> {
        for (offset, chunk) in (start * self.precision.bytes()..).step_by(UPLOAD_BYTES).zip(bytes.chunks(UPLOAD_BYTES))
        {
            self.queue.write_buffer(buffer, offset as u64, chunk);
            self.staged.update(|staged| staged + chunk.len());
            if self.staged.get() >= UPLOAD_BYTES {
                self.wait(self.submit(self.encoder())?)?;
            }
        }
        self.check()
    }

    /// Copies a buffer, and then does what `afterwards` records.
    pub fn start_download(
        &self,
        buffer: &wgpu::Buffer,
        staging: wgpu::Buffer,
        afterwards: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<Download> {
        self.check()?;
        let mut encoder: wgpu::CommandEncoder = self.encoder();
        encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, buffer.size());
        afterwards(&mut encoder);
        self.submit_download(encoder, staging)
    }

    /// For commands that fill a staging buffer.
    pub fn submit_download(&self, encoder: wgpu::CommandEncoder, staging: wgpu::Buffer) -> Result<Download> {
        let submission: wgpu::SubmissionIndex = self.submit(encoder)?;
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| sender.send(result).unwrap_or(()));
        Ok(Download { staging, submission, mapped })
    }

    /// Waits for a download, and returns what `read` makes of its bytes, and its staging buffer.
    pub fn receive<T>(&self, download: Download, read: impl FnOnce(&[u8]) -> T) -> Result<(T, wgpu::Buffer)> {
        match download.mapped.try_recv() {
            Ok(mapped) => mapped.map_err(failed)?,
            Err(_) => {
                self.wait(download.submission)?;
                download.mapped.recv().map_err(failed)?.map_err(failed)?;
            }
        }
        self.check()?;
        let values: T = read(&download.staging.get_mapped_range(..).map_err(failed)?);
        download.staging.unmap();
        Ok((values, download.staging))
    }

    pub fn finish_download(&self, download: Download) -> Result<(Vec<f64>, wgpu::Buffer)> {
        self.receive(download, |bytes| match self.precision {
            Precision::F32 => {
                bytes.chunks_exact(4).map(|value| f64::from(bytemuck::pod_read_unaligned::<f32>(value))).collect()
            }
            Precision::F64 => bytemuck::pod_collect_to_vec(bytes),
        })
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
        let download: Download = self.start_download(&stamps, self.buffer(4, Usage::MAP_READ), |_| ())?;
        let (stamps, _) = self.receive(download, |bytes| bytemuck::pod_read_unaligned::<[u64; 2]>(&bytes[..16]))?;
        Ok((by_host, elapsed(stamps, self.queue.get_timestamp_period())))
    }

    pub fn submit(&self, encoder: wgpu::CommandEncoder) -> Result<wgpu::SubmissionIndex> {
        self.staged.set(0);
        let submission: Option<wgpu::SubmissionIndex> = self.guarded(|| self.queue.submit([encoder.finish()]))?;
        submission.ok_or_else(|| failed("it refused a submission"))
    }

    pub fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        #[cfg(test)]
        CALLS.with(|calls| calls.update(|[waits, uploads]| [waits + 1, uploads]));
        let wait = wgpu::PollType::Wait { submission_index: Some(submission), timeout: None };
        self.guarded(|| self.device.poll(wait))?.map(drop).map_err(failed)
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

    pub fn pipeline(&mut self, name: &str, dispatch: &Dispatch) -> Result<wgpu::ComputePipeline> {
        if let Some(pipeline) = self.pipelines.get(&dispatch.source) {
            return Ok(pipeline.clone());
        }
        let pipeline: wgpu::ComputePipeline = pipeline::compile(&self.device, name, dispatch).map_err(failed)?;
        self.check()?;
        self.pipelines.insert(dispatch.source.clone(), pipeline.clone());
        Ok(pipeline)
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
        let (device, queue) = Adapter::find(None, Precision::F32).unwrap().connect().unwrap();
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
        let download = context.start_download(&buffer, context.buffer(count + 8, Usage::MAP_READ), |_| ()).unwrap();
        assert!(context.finish_download(download).unwrap().0[8..] == values);
    }

    #[test]
    fn timestamps_that_were_not_written_give_no_time() {
        assert_eq!([[0, 0], [0, 7], [7, 0], [7, 7]].map(|stamps| elapsed(stamps, 1.0)), [None; 4]);
        assert_eq!(elapsed([1000, 500_001_000], 2.0), Some(1.0));
    }
}
