//! Names of outputs that some file systems cannot hold. They are refused there, and warned of elsewhere.

use std::collections::HashMap;
use std::path::Path;

use crate::error::{Error, Result};

/// Windows takes these for devices, whatever their extension.
fn is_device(stem: &str) -> bool {
    let name: String = stem.rsplit('/').next().unwrap_or(stem).to_lowercase();
    let port: Option<&str> = name.strip_prefix("com").or(name.strip_prefix("lpt"));
    ["con", "prn", "aux", "nul"].contains(&name.as_str())
        || port.is_some_and(|number| number.chars().count() == 1 && "123456789¹²³".contains(number))
}

fn device(stems: &[String]) -> Option<String> {
    let stem: &String = stems.iter().find(|stem| is_device(stem))?;
    Some(format!("the output `{stem}` has a name that Windows reserves for a device; choose another name"))
}

fn clash(stems: &[String]) -> Option<String> {
    let mut seen: HashMap<String, &String> = HashMap::new();
    stems.iter().find_map(|stem| {
        let other: &String = seen.insert(stem.to_lowercase(), stem).filter(|&other| other != stem)?;
        Some(format!(
            "the outputs `{other}` and `{stem}` differ only in case, so on Windows and macOS they are one file; rename one"
        ))
    })
}

/// `stems` are paths within an output folder, without their extensions.
pub fn warnings(stems: &[String]) -> Vec<String> {
    device(stems).into_iter().chain(clash(stems)).collect()
}

/// Linux may write to such a file system too, and macOS to another, so it is tried.
fn ignores_case(root: &Path) -> Result<bool> {
    let name: String = format!(".eddyline-{}", std::process::id());
    std::fs::create_dir_all(root).and_then(|()| std::fs::write(root.join(&name), "")).map_err(Error::writing(root))?;
    let is_found: bool = root.join(name.to_uppercase()).exists();
    std::fs::remove_file(root.join(name)).ok();
    Ok(is_found)
}

/// Refuses what this folder cannot hold.
pub fn check(root: &Path, stems: &[String]) -> Result<()> {
    match (device(stems), clash(stems)) {
        (Some(fault), _) if cfg!(windows) => Err(Error::Input(fault)),
        (_, Some(fault)) if ignores_case(root)? => Err(Error::Input(fault)),
        _ => Ok(()),
    }
}
