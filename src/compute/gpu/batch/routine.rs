//! A program that several members have in common, but for its numbers and tables.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use serde_json::json;
use wgpu::BufferUsages as Usage;

use super::widen::{literals, row_length, widened};
use super::{Buffers, MOST_MEMBERS};
use crate::compute::gpu::binding::Slot;
use crate::compute::gpu::context::Context;
use crate::compute::gpu::shader::{Refactor, Shader};
use crate::compute::gpu::{Dispatch, Target, scratch_lengths};
use crate::compute::kernel::Parameters;
use crate::compute::{Loop, NOT_FINITE, Program};
use crate::error::Result;
use crate::formula::literal;

/// Storage bindings start on multiples of 256 bytes.
const ALIGNMENT: usize = 64;

/// What one member has of a dispatch.
pub struct Own {
    literals: Vec<f64>,
    parameters: Parameters,
    /// By binding; empty for those that are no tables.
    tables: Vec<Arc<[f64]>>,
    refactor: Option<Refactor>,
}

/// A program as dispatches.
pub struct Lowered {
    /// Equal for those that can run together.
    pub shape: u64,
    dispatches: Vec<(&'static str, Dispatch)>,
    /// Their bodies are ranges of the dispatches.
    loops: Vec<Loop>,
    pub own: Arc<[Own]>,
}

impl Lowered {
    pub fn new(target: Target, program: &Program) -> Result<Self> {
        let by_op: Vec<Vec<Dispatch>> = target.lower(program)?;
        let first_of = |op: usize| by_op[..op].iter().map(Vec::len).sum::<usize>();
        let loops: Vec<Loop> = program
            .loops
            .iter()
            .map(|it| Loop { body: first_of(it.body.start)..first_of(it.body.end), ..*it })
            .collect();
        let dispatches: Vec<(&str, Dispatch)> =
            program.ops.iter().zip(by_op).flat_map(|(op, all)| all.into_iter().map(|it| (op.0, it))).collect();
        let mut shape = DefaultHasher::new();
        format!("{loops:?}").hash(&mut shape);
        let own: Arc<[Own]> = dispatches.iter().map(|(_, dispatch)| take_apart(dispatch, &mut shape)).collect();
        Ok(Self { shape: shape.finish(), dispatches, loops, own })
    }
}

/// Hashes what the members must share, and returns the rest.
fn take_apart(dispatch: &Dispatch, shape: &mut DefaultHasher) -> Own {
    let (code, mut end) = (dispatch.code(), 0);
    let found: Vec<(Range<usize>, f64)> = literals(code);
    for (place, _) in &found {
        code[std::mem::replace(&mut end, place.end)..place.start].hash(shape);
    }
    (&code[end..], dispatch.workgroups, dispatch.parameters.count(), dispatch.refactor.is_some()).hash(shape);
    let mut tables: Vec<Arc<[f64]>> = Vec::new();
    for binding in &dispatch.bindings {
        (binding.length(), binding.writable, binding.vector).hash(shape);
        tables.push(if let Slot::Table(values) = &binding.slot { values.clone() } else { Arc::default() });
        if tables[tables.len() - 1].is_empty() {
            format!("{:?}", binding.slot).hash(shape);
        }
    }
    let (parameters, refactor) = (dispatch.parameters.clone(), dispatch.refactor.clone());
    Own { literals: found.into_iter().map(|entry| entry.1).collect(), parameters, tables, refactor }
}

/// By literal and by binding: whether any two members differ in it.
#[derive(Clone, PartialEq)]
struct Differences {
    literals: Vec<bool>,
    tables: Vec<bool>,
}

pub struct Launch {
    pub pipeline: wgpu::ComputePipeline,
    pub bind_group: wgpu::BindGroup,
    /// For one member.
    pub workgroups: [usize; 3],
    pub traffic: usize,
}

/// Of a loop that has no other inside it.
pub struct Gate {
    pub launch: Launch,
    pub arguments: wgpu::Buffer,
    /// The turns to queue before the first wait.
    pub expected: f64,
}

/// What a dispatch has on the device besides its launch.
struct Bound {
    /// Where its rows of parameters start, and the length of one.
    rows: [usize; 2],
    /// The tables that each member has for itself, with the numbers of their bindings and their strides.
    tables: Vec<(usize, wgpu::Buffer, usize)>,
}

pub struct Built {
    pub launches: Vec<Launch>,
    /// By loop.
    pub gates: Vec<Option<Gate>>,
    bound: Vec<Bound>,
    parameters: wgpu::Buffer,
    /// What that buffer holds.
    uploaded: Vec<f64>,
    /// By member: whether its literals and tables are on the device.
    is_loaded: Vec<bool>,
}

pub struct Routine {
    model: Lowered,
    members: Vec<Option<Arc<[Own]>>>,
    differences: Vec<Differences>,
    /// `None` until it runs, and again after a member has joined that differs in a new way.
    pub built: Option<Built>,
    pub runs: usize,
}

impl Routine {
    pub fn new(model: Lowered, members: usize) -> Self {
        let of = |own: &Own| {
            let is_rewritten = |binding: usize| own.refactor.is_some() && binding + 1 == own.tables.len();
            Differences {
                literals: vec![false; own.literals.len()],
                tables: (0..own.tables.len()).map(is_rewritten).collect(),
            }
        };
        Self {
            differences: model.own.iter().map(of).collect(),
            model,
            members: vec![None; members],
            built: None,
            runs: 0,
        }
    }

    pub fn loops(&self) -> &[Loop] {
        &self.model.loops
    }

    pub fn len(&self) -> usize {
        self.model.dispatches.len()
    }

    /// The most workgroups along z that one member has.
    pub fn depth(&self) -> usize {
        self.model.dispatches.iter().map(|entry| entry.1.workgroups[2]).max().unwrap_or(1)
    }

    /// Whether a member can take part with these numbers. It may have two programs of one shape.
    pub fn has_room(&self, member: usize, own: &Arc<[Own]>) -> bool {
        self.members[member].as_ref().is_none_or(|known| Arc::ptr_eq(known, own))
    }

    pub fn join(&mut self, member: usize, own: Arc<[Own]>) {
        for ((known, model), new) in self.differences.iter_mut().zip(self.model.own.iter()).zip(own.iter()) {
            let earlier: Differences = known.clone();
            known
                .literals
                .iter_mut()
                .enumerate()
                .for_each(|(k, differs)| *differs |= model.literals[k] != new.literals[k]);
            known.tables.iter_mut().enumerate().for_each(|(k, differs)| *differs |= model.tables[k] != new.tables[k]);
            if *known != earlier {
                self.built = None;
            }
        }
        self.members[member] = Some(own);
    }

    fn is_innermost(&self, index: usize) -> bool {
        self.loops().get(index + 1).is_none_or(|next| next.body.start >= self.loops()[index].body.end)
    }

    fn build(&self, context: &mut Context, target: Target, buffers: &mut Buffers) -> Result<Built> {
        let (members, dispatches) = (self.members.len(), &self.model.dispatches);
        buffers.reserve_scratch(context, scratch_lengths(dispatches.iter().map(|entry| &entry.1)));
        let (mut bound, mut length): (Vec<Bound>, usize) = (Vec::new(), 0);
        let mut wide: Vec<(Dispatch, Vec<wgpu::Buffer>)> = Vec::new();
        for ((_, dispatch), differences) in dispatches.iter().zip(&self.differences) {
            let row: usize = row_length(dispatch, differences.literals.iter().filter(|&&differs| differs).count());
            let mut own = Bound { rows: [length, row], tables: Vec::new() };
            length += (row * members).next_multiple_of(ALIGNMENT);
            let (mut resources, mut strides): (Vec<wgpu::Buffer>, Vec<usize>) = Default::default();
            for (number, binding) in dispatch.bindings.iter().enumerate() {
                let (buffer, stride) = match differences.tables[number] {
                    true => buffers.copies(context, binding.length()),
                    false => buffers.of_slot(context, &binding.slot)?,
                };
                own.tables.extend(differences.tables[number].then(|| (number, buffer.clone(), stride)));
                resources.push(buffer);
                strides.push(stride);
            }
            wide.push((widened(dispatch, &differences.literals, &strides, target.precision), resources));
            bound.push(own);
        }
        context.prepare(dispatches.iter().zip(&wide).map(|(named, wide)| (named.0, &wide.0)))?;
        let parameters: wgpu::Buffer = context.storage(length);
        let innermost = || self.loops().iter().enumerate().filter(|entry| self.is_innermost(entry.0));
        let mut launches: Vec<Launch> = Vec::new();
        for (index, ((dispatch, resources), own)) in wide.iter().zip(&bound).enumerate() {
            let is_gated: bool = innermost().any(|entry| entry.1.body.contains(&index));
            let roster: &wgpu::Buffer = if is_gated { &buffers.unfinished } else { &buffers.roster };
            let rows = wgpu::BufferBinding {
                buffer: &parameters,
                offset: (own.rows[0] * target.precision.bytes()) as u64,
                size: None,
            };
            let all = [roster].into_iter().chain(resources).map(wgpu::Buffer::as_entire_buffer_binding).chain([rows]);
            launches.push(launch(context, (dispatches[index].0, dispatch), all)?);
        }
        let gate = |(index, repeated): (usize, &Loop)| {
            self.is_innermost(index)
                .then(|| gate(context, target, buffers, repeated, &launches[repeated.body.clone()]))
                .transpose()
        };
        let gates: Vec<Option<Gate>> = self.loops().iter().enumerate().map(gate).collect::<Result<_>>()?;
        Ok(Built { launches, gates, bound, parameters, uploaded: vec![0.0; length], is_loaded: vec![false; members] })
    }

    /// Gives the device the parameters and tables of some members, each with its inputs.
    pub fn load(
        &mut self,
        (context, target, buffers): (&mut Context, Target, &mut Buffers),
        encoder: &mut wgpu::CommandEncoder,
        calls: &[(usize, Vec<f64>)],
    ) -> Result<()> {
        let mut built: Built = self.built.take().map_or_else(|| self.build(context, target, buffers), Ok)?;
        let mut has_changed: bool = false;
        for (member, inputs) in calls {
            let is_new: bool = !std::mem::replace(&mut built.is_loaded[*member], true);
            let all: &[Own] = self.members[*member].as_ref().expect("a member has joined what it runs");
            for ((own, Bound { rows: [start, row], tables }), differences) in
                all.iter().zip(&built.bound).zip(&self.differences)
            {
                if !is_new && own.parameters.count() == 0 {
                    continue;
                }
                let (values, row) =
                    (own.parameters.evaluate(inputs), &mut built.uploaded[start + member * row..][..*row]);
                for (number, buffer, stride) in tables {
                    match own.refactor.as_ref().zip(values.last()).filter(|_| number + 1 == own.tables.len()) {
                        Some((refactor, &shift)) if is_new || row[values.len() - 1] != shift => {
                            context.stage(encoder, buffer, member * stride, &refactor(shift))?
                        }
                        None if is_new => context.stage(encoder, buffer, member * stride, &own.tables[*number])?,
                        _ => (),
                    }
                }
                has_changed |= is_new || row[..values.len()] != values;
                row[..values.len()].copy_from_slice(&values);
                if is_new {
                    let lifted = own.literals.iter().zip(&differences.literals).filter(|pair| *pair.1);
                    row[values.len()..].iter_mut().zip(lifted).for_each(|(slot, (&value, _))| *slot = value);
                }
            }
        }
        if has_changed {
            context.stage(encoder, &built.parameters, 0, &built.uploaded)?;
        }
        self.built = Some(built);
        Ok(())
    }
}

fn launch<'a>(
    context: &mut Context,
    (name, dispatch): (&str, &Dispatch),
    resources: impl Iterator<Item = wgpu::BufferBinding<'a>>,
) -> Result<Launch> {
    let pipeline: wgpu::ComputePipeline = context.pipeline(name, dispatch)?;
    let entry = |(binding, buffer)| wgpu::BindGroupEntry { binding, resource: wgpu::BindingResource::Buffer(buffer) };
    let entries: Vec<wgpu::BindGroupEntry> = (0..).zip(resources).map(entry).collect();
    let descriptor =
        wgpu::BindGroupDescriptor { label: Some(name), layout: &pipeline.get_bind_group_layout(0), entries: &entries };
    Ok(Launch {
        bind_group: context.device.create_bind_group(&descriptor),
        pipeline,
        workgroups: dispatch.workgroups,
        traffic: dispatch.traffic,
    })
}

/// Lists the members that need another turn of a loop, and sizes the dispatches of its `body` for them.
fn gate(
    context: &mut Context,
    target: Target,
    buffers: &mut Buffers,
    repeated: &Loop,
    body: &[Launch],
) -> Result<Gate> {
    let arguments: wgpu::Buffer = context.buffer(3 * body.len(), Usage::STORAGE | Usage::INDIRECT);
    let mut shader = Shader::new(target);
    shader.bind("registers", Slot::Registers, false, 1);
    shader.bind("arguments", Slot::Arguments, true, 1);
    for (index, name) in ["turns_left", "unfinished"].into_iter().enumerate() {
        shader.bind(name, Slot::Scratch { index, length: MOST_MEMBERS }, true, 1);
    }
    let counts: Arc<[f64]> = body.iter().flat_map(|launch| launch.workgroups).map(|count| count as f64).collect();
    shader.tabulate(counts.iter().copied());
    shader.set(json!({ "excess": repeated.excess.0, "stride": buffers.registers.1, "count": counts.len(), "not_finite": literal(NOT_FINITE / 2.0) }));
    shader.launch([1; 3], MOST_MEMBERS);
    let table: wgpu::Buffer = buffers.of_slot(context, &Slot::Table(counts))?.0;
    let resources =
        [&buffers.roster, &buffers.registers.0, &arguments, &buffers.turns_left, &buffers.unfinished, &table];
    let launch: Launch = launch(
        context,
        ("gate", &shader.finish("batch/gate", body.len())?),
        resources.into_iter().map(wgpu::Buffer::as_entire_buffer_binding),
    )?;
    Ok(Gate { launch, arguments, expected: 0.0 })
}
