//! HTML pages. Every text is escaped; only our own plots and embedded pictures are not.

use std::path::Path;

use base64::Engine;
use minijinja::value::Serde;
use serde::Serialize;

#[derive(Serialize)]
pub struct Picture {
    pub caption: String,
    pub source: String,
    pub link: Option<String>,
}

impl Picture {
    /// A PNG file, embedded in the page.
    pub fn embedded(path: &Path, caption: String) -> Option<Self> {
        let encoded: String = base64::engine::general_purpose::STANDARD.encode(std::fs::read(path).ok()?);
        Some(Self { caption, source: format!("data:image/png;base64,{encoded}"), link: None })
    }
}

/// One with no content is left out.
#[derive(Default, Serialize)]
pub struct Section {
    pub heading: String,
    pub remark: String,
    /// Whether it shows only its heading until that is clicked.
    pub is_folded: bool,
    /// Whether its pictures are small, as on a contact sheet.
    pub is_sheet: bool,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<String>>,
    pub pictures: Vec<Picture>,
    /// SVG.
    pub plots: Vec<String>,
    pub text: String,
}

impl Section {
    pub fn headed(heading: &str) -> Self {
        Self { heading: heading.to_owned(), ..Self::default() }
    }
}

#[derive(Serialize)]
pub struct Page {
    pub title: String,
    pub remark: String,
    pub error: Option<String>,
    pub sections: Vec<Section>,
}

impl Page {
    pub fn to_html(&self) -> String {
        let rendered = minijinja::Environment::new().render_named_str(
            "page.html",
            include_str!("../../templates/page.html"),
            Serde(self),
        );
        rendered.expect("the page template is valid")
    }
}
