//! `arrays.zarr`: a group in Zarr's format 2, with xarray's names of dimensions. Each snapshot of a field is one
//! uncompressed chunk, which a sweep's store can link to. The descriptions follow the chunks, so they never promise too much.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};

use crate::compute::Precision;

pub const STORE: &str = "arrays.zarr";
pub const DESCRIPTIONS: &str = ".zmetadata";

/// The times are in chunks of this length, so that a new one changes no shape of a chunk.
const TIMES_PER_CHUNK: usize = 1024;

/// Where the values of a snapshot are.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub axes: Vec<(String, Vec<f64>)>,
    pub slice: Option<(String, f64)>,
    /// On a curvilinear grid: the x and the y of each value.
    pub mapped: Vec<Vec<f64>>,
}

/// What one run's store holds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Contents {
    pub fields: Vec<String>,
    pub is_double: bool,
    pub times: Vec<f64>,
    /// The sizes of the axes.
    pub shape: Vec<usize>,
    /// Of its [`Layout`].
    pub checksum: u32,
}

impl Layout {
    pub fn checksum(&self) -> u32 {
        crc32fast::hash(&postcard::to_stdvec(self).expect("a layout is plain data"))
    }
}

impl Contents {
    pub fn new(layout: &Layout, precision: Precision) -> Self {
        let shape: Vec<usize> = layout.axes.iter().map(|axis| axis.1.len()).collect();
        Self { is_double: precision == Precision::F64, shape, checksum: layout.checksum(), ..Self::default() }
    }

    /// Within the store, for the snapshot at these indices of the leading dimensions.
    pub fn chunk_name(&self, field: &str, indices: &[usize]) -> String {
        format!("{field}/{}", key(&[indices, &vec![0; self.shape.len()]].concat()))
    }

    pub fn bytes(&self, values: &[f64]) -> Vec<u8> {
        if self.is_double {
            doubles(values)
        } else {
            values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect()
        }
    }
}

fn key(indices: &[usize]) -> String {
    indices.iter().map(usize::to_string).collect::<Vec<String>>().join(".")
}

fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// The name of a dimension, and its length.
pub type Dimension = (String, usize);

/// All of a store but the snapshots.
#[derive(Default)]
pub struct Group {
    chunks: Vec<(String, Vec<u8>)>,
    descriptions: Map<String, Json>,
    /// The coordinates that are no dimensions.
    auxiliary: Vec<String>,
}

impl Group {
    fn describe(&mut self, name: &str, kind: &str, dimensions: &[Dimension], chunks: Vec<usize>) {
        let (names, shape): (Vec<String>, Vec<usize>) = dimensions.iter().cloned().unzip();
        let fill: Option<&str> = kind.starts_with("<f").then_some("NaN");
        let array = json!({ "zarr_format": 2, "shape": shape, "chunks": chunks, "dtype": kind, "compressor": null, "fill_value": fill, "order": "C", "filters": null });
        self.descriptions.insert(format!("{name}/.zarray"), array);
        self.descriptions.insert(format!("{name}/.zattrs"), json!({ "_ARRAY_DIMENSIONS": names }));
    }

    /// A coordinate in one chunk.
    fn add(&mut self, name: &str, kind: &str, dimensions: &[Dimension], bytes: Vec<u8>) {
        self.describe(name, kind, dimensions, dimensions.iter().map(|dimension| dimension.1.max(1)).collect());
        self.chunks.push((format!("{name}/{}", key(&vec![0; dimensions.len().max(1)])), bytes));
        self.auxiliary.extend((!matches!(dimensions, [(own, _)] if own == name)).then(|| name.to_owned()));
    }

    pub fn add_numbers(&mut self, name: &str, dimensions: &[Dimension], values: &[f64]) {
        self.add(name, "<f8", dimensions, doubles(values));
    }

    /// A dimension with these values, as whole numbers, as numbers, or else as texts.
    pub fn add_labels(&mut self, name: &str, labels: &[&str]) -> Dimension {
        let dimension: [Dimension; 1] = [(name.to_owned(), labels.len())];
        if let Ok(whole) = labels.iter().map(|label| label.parse()).collect::<Result<Vec<i64>, _>>() {
            self.add(name, "<i8", &dimension, whole.into_iter().flat_map(i64::to_le_bytes).collect());
        } else if let Ok(numbers) = labels.iter().map(|label| label.parse()).collect::<Result<Vec<f64>, _>>() {
            self.add_numbers(name, &dimension, &numbers);
        } else {
            let width: usize = labels.iter().map(|label| label.chars().count()).max().unwrap_or(1);
            let letters = labels.iter().flat_map(|label| {
                label.trim_matches('"').chars().map(u32::from).chain(std::iter::repeat(0)).take(width)
            });
            self.add(name, &format!("<U{width}"), &dimension, letters.flat_map(u32::to_le_bytes).collect());
        }
        dimension[0].clone()
    }

    pub fn add_times(&mut self, times: &[f64]) -> Dimension {
        let dimension: Dimension = ("time".into(), times.len());
        self.describe("time", "<f8", std::slice::from_ref(&dimension), vec![TIMES_PER_CHUNK]);
        for (index, some) in times.chunks(TIMES_PER_CHUNK).enumerate() {
            self.chunks.push((
                format!("time/{index}"),
                doubles(&[some, &vec![f64::NAN; TIMES_PER_CHUNK - some.len()]].concat()),
            ));
        }
        dimension
    }

    /// The fields, with some `leading` dimensions before those of a snapshot.
    pub fn add_fields(&mut self, contents: &Contents, layout: &Layout, leading: &[Dimension]) {
        let own: Vec<Dimension> = layout.axes.iter().map(|(name, values)| (name.clone(), values.len())).collect();
        for (dimension, (name, values)) in own.iter().zip(&layout.axes) {
            self.add_numbers(name, std::slice::from_ref(dimension), values);
        }
        layout.slice.iter().for_each(|(name, at)| self.add_numbers(name, &[], &[*at]));
        ["position_x", "position_y"]
            .into_iter()
            .zip(&layout.mapped)
            .for_each(|(name, values)| self.add_numbers(name, &own, values));
        for name in &contents.fields {
            let chunks: Vec<usize> = [&vec![1; leading.len()][..], &contents.shape].concat();
            self.describe(name, if contents.is_double { "<f8" } else { "<f4" }, &[leading, &own].concat(), chunks);
            if !self.auxiliary.is_empty() {
                self.descriptions[&format!("{name}/.zattrs")]["coordinates"] = self.auxiliary.join(" ").into();
            }
        }
    }

    /// Each with its name within the store, in the order in which they are to be written. `own` is what Eddyline reads back.
    pub fn files(mut self, title: &str, own: Json) -> Vec<(String, Vec<u8>)> {
        self.descriptions.insert(".zgroup".into(), json!({ "zarr_format": 2 }));
        self.descriptions.insert(".zattrs".into(), json!({ "title": title }));
        self.chunks.extend(
            self.descriptions.iter().map(|(name, description)| (name.clone(), description.to_string().into_bytes())),
        );
        let all = json!({ "zarr_consolidated_format": 1, "metadata": self.descriptions, "eddyline": own });
        self.chunks.push((DESCRIPTIONS.into(), all.to_string().into_bytes()));
        self.chunks
    }
}
