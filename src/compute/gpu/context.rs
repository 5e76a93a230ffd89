//! A device with its queue: buffers, pipelines, transfers, and errors as values.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, mpsc};

use wgpu::BufferUsages as Usage;

use super::binding::{Binding, Route};
use super::{Dispatch, mirror};
use crate::compute::Precision;
use crate::error::{Error, Result};

pub struct Context {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub precision: Precision,
    pipelines: HashMap<String, wgpu::ComputePipeline>,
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
        Self { device, queue, precision, pipelines: HashMap::new(), failure }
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

    /// Writes `values` from the value number `start` on, before the next submission.
    pub fn upload(&self, buffer: &wgpu::Buffer, start: usize, values: &[f64]) {
        let offset = (start * self.precision.bytes()) as u64;
        match self.precision {
            Precision::F64 => self.queue.write_buffer(buffer, offset, bytemuck::cast_slice(values)),
            Precision::F32 => {
                let narrowed: Vec<f32> = values.iter().map(|&value| value as f32).collect();
                self.queue.write_buffer(buffer, offset, bytemuck::cast_slice(&narrowed));
            }
        }
    }

    pub fn start_download(&self, buffer: &wgpu::Buffer, staging: wgpu::Buffer) -> Result<Download> {
        self.check()?;
        let mut encoder: wgpu::CommandEncoder = self.device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, buffer.size());
        let submission: wgpu::SubmissionIndex = self.submit(encoder)?;
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| sender.send(result).unwrap_or(()));
        Ok(Download { staging, submission, mapped })
    }

    /// Waits for a download, and returns what `read` makes of its bytes, and its staging buffer.
    fn receive<T>(&self, download: Download, read: impl FnOnce(&[u8]) -> T) -> Result<(T, wgpu::Buffer)> {
        self.wait(download.submission)?;
        download.mapped.recv().map_err(failed)?.map_err(failed)?;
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

    /// The seconds that some commands take, by the device's clock or by the host's.
    pub fn time(&self, by_device: bool, record: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<f64> {
        let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries: Option<wgpu::QuerySet> = by_device.then(|| self.device.create_query_set(&descriptor));
        let stamp = |encoder: &mut wgpu::CommandEncoder, index: u32| {
            let writes = |query_set| wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: None,
                end_of_pass_write_index: Some(index),
            };
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
                label: None,
                timestamp_writes: queries.as_ref().map(writes),
            });
        };
        let mut encoder: wgpu::CommandEncoder = self.device.create_command_encoder(&Default::default());
        stamp(&mut encoder, 0);
        record(&mut encoder);
        stamp(&mut encoder, 1);
        let stamps: wgpu::Buffer = self.buffer(4, Usage::QUERY_RESOLVE | Usage::COPY_SRC);
        queries.iter().for_each(|queries| encoder.resolve_query_set(queries, 0..2, &stamps, 0));
        let started = std::time::Instant::now();
        self.wait(self.submit(encoder)?)?;
        let by_host: f64 = started.elapsed().as_secs_f64();
        let download: Download = self.start_download(&stamps, self.buffer(4, Usage::MAP_READ))?;
        let ([start, end], _) =
            self.receive(download, |bytes| bytemuck::pod_read_unaligned::<[u64; 2]>(&bytes[..16]))?;
        Ok(if by_device {
            end.saturating_sub(start) as f64 * f64::from(self.queue.get_timestamp_period()) * 1e-9
        } else {
            by_host
        })
    }

    pub fn submit(&self, encoder: wgpu::CommandEncoder) -> Result<wgpu::SubmissionIndex> {
        let submission: Option<wgpu::SubmissionIndex> = self.queue.submit([encoder.finish()]);
        self.check()?;
        submission.ok_or_else(|| failed("it refused a submission"))
    }

    pub fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        let polled = self.device.poll(wgpu::PollType::Wait { submission_index: Some(submission), timeout: None });
        self.check()?;
        polled.map(drop).map_err(failed)
    }

    pub fn pipeline(&mut self, name: &str, dispatch: &Dispatch) -> Result<wgpu::ComputePipeline> {
        if let Some(pipeline) = self.pipelines.get(&dispatch.source) {
            return Ok(pipeline.clone());
        }
        let descriptor = wgpu::ShaderModuleDescriptor {
            label: Some(name),
            source: wgpu::ShaderSource::Wgsl(dispatch.source.as_str().into()),
        };
        // SAFETY: the shader is our own. Its loops have constant bounds, it divides only by nonzero
        // constants, and its indices come from regions that were checked against their layouts.
        let module =
            unsafe { self.device.create_shader_module_trusted(descriptor, wgpu::ShaderRuntimeChecks::unchecked()) };
        let messages = pollster::block_on(module.get_compilation_info()).messages;
        if let Some(error) = messages.iter().find(|message| message.message_type == wgpu::CompilationMessageType::Error)
        {
            return Err(failed(format!("the shader for `{name}` does not compile: {}", error.message)));
        }
        let buffer = |ty: wgpu::BufferBindingType| wgpu::BindingType::Buffer {
            ty,
            has_dynamic_offset: false,
            min_binding_size: None,
        };
        let array = |binding: &Binding| match binding.route {
            Route::Uniform => Some(buffer(wgpu::BufferBindingType::Uniform)),
            _ => Some(buffer(wgpu::BufferBindingType::Storage { read_only: !binding.writable })),
        };
        let texture = |binding: &Binding| {
            let (access, view_dimension) = (wgpu::StorageTextureAccess::ReadOnly, wgpu::TextureViewDimension::D2);
            (binding.route == Route::Mirror).then(|| wgpu::BindingType::StorageTexture {
                access,
                format: mirror::format(binding),
                view_dimension,
            })
        };
        let kinds = [Some(buffer(wgpu::BufferBindingType::Uniform))]
            .into_iter()
            .chain(dispatch.bindings.iter().map(array))
            .chain(dispatch.bindings.iter().map(texture));
        let entry = |(binding, ty): (u32, Option<_>)| {
            Some(wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty: ty?, count: None })
        };
        let entries: Vec<wgpu::BindGroupLayoutEntry> = (0..).zip(kinds).filter_map(entry).collect();
        let group =
            self.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let layout =
            wgpu::PipelineLayoutDescriptor { label: None, bind_group_layouts: &[Some(&group)], immediate_size: 0 };
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(name),
            layout: Some(&self.device.create_pipeline_layout(&layout)),
            module: &module,
            entry_point: Some("main"),
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        });
        self.check()?;
        self.pipelines.insert(dispatch.source.clone(), pipeline.clone());
        Ok(pipeline)
    }
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::Device(format!("the GPU failed: {cause}\nIf it ran out of memory, use fewer cells; or try --backend cpu."))
}
