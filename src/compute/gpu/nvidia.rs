//! Why Vulkan does not find an NVIDIA card that a Linux machine has. Mesa would not help there.

use std::path::{Path, PathBuf};

pub const VENDOR: u32 = 0x10de;

const LIBRARY_FOLDERS: [&str; 5] =
    ["usr/lib/x86_64-linux-gnu", "usr/lib/aarch64-linux-gnu", "usr/lib64", "usr/lib", "usr/local/lib"];
const DRIVER_FOLDERS: [&str; 3] = ["usr/share/vulkan/icd.d", "etc/vulkan/icd.d", "usr/local/share/vulkan/icd.d"];

fn entries(folder: PathBuf) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// `None` if the system under `root` has no such card. `variable` reads the environment.
pub fn why_hidden(root: &Path, variable: &dyn Fn(&str) -> Option<String>) -> Option<String> {
    let has = |path: &str| root.join(path).exists();
    let has_file = |folders: &[&str], start: &str| {
        let mut files = folders.iter().flat_map(|folder| entries(root.join(folder)));
        files.any(|file| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(start)))
    };
    let is_card = |device: PathBuf| {
        let read = |name: &str| std::fs::read_to_string(device.join(name)).unwrap_or_default();
        read("vendor").trim() == format!("{VENDOR:#x}") && read("class").starts_with("0x03")
    };
    let has_module: bool = has("proc/driver/nvidia/version") || has("dev/nvidiactl");
    if !has_module && !entries(root.join("sys/bus/pci/devices")).any(is_card) {
        return None;
    }
    let capabilities: Option<String> = variable("NVIDIA_DRIVER_CAPABILITIES");
    let has_graphics: bool =
        capabilities.iter().flat_map(|all| all.split(',')).any(|one| ["graphics", "all"].contains(&one.trim()));
    let is_container: bool = has(".dockerenv") || has("run/.containerenv") || capabilities.is_some();
    let restriction =
        ["VK_DRIVER_FILES", "VK_ICD_FILENAMES", "VK_LOADER_DRIVERS_SELECT", "WGPU_BACKEND"].into_iter().find(|name| {
            variable(name)
                .is_some_and(|value| !value.contains("nvidia") && !value.contains("vulkan,") && value != "vulkan")
        });
    let cause: String = match restriction {
        Some(name) => format!("{name} leaves its driver out; unset that"),
        None if !has_module => "NVIDIA's kernel driver is not loaded; install the driver, and restart".into(),
        None if is_container && !has("dev/nvidiactl") => "this container was not given it; start the container with --gpus all".into(),
        None if has_file(&DRIVER_FOLDERS, "nvidia") && !has_file(&LIBRARY_FOLDERS, "libvulkan.so") => {
            "the Vulkan loader is missing; install libvulkan1 (Debian, Ubuntu) or vulkan-loader".into()
        }
        None if has_file(&DRIVER_FOLDERS, "nvidia") => {
            "its Vulkan driver does not start; install libegl1 and libxext6, which that needs, and see that its version is the kernel driver's".into()
        }
        None if is_container && !has_graphics => {
            "this container lacks the `graphics` capability; start it with -e NVIDIA_DRIVER_CAPABILITIES=graphics,compute,utility".into()
        }
        None => "only the compute part of its driver is installed; add libnvidia-gl (Ubuntu) or nvidia-vulkan-icd (Debian), in the driver's version".into(),
    };
    Some(format!("Vulkan does not find this machine's NVIDIA card, because {cause}"))
}

#[test]
fn each_way_to_lose_a_card_is_named() {
    const MODULE: &str = "proc/driver/nvidia/version dev/nvidiactl";
    for (files, setting, cause) in [
        ("", "", None),
        ("sys/bus/pci/devices/0000:01:00.0/vendor sys/bus/pci/devices/0000:01:00.0/class", "", Some("kernel driver")),
        (MODULE, "", Some("libnvidia-gl")),
        (&format!("{MODULE} .dockerenv"), "", Some("`graphics` capability")),
        (MODULE, "NVIDIA_DRIVER_CAPABILITIES=compute,utility", Some("`graphics` capability")),
        (MODULE, "NVIDIA_DRIVER_CAPABILITIES=all", Some("libnvidia-gl")),
        ("proc/driver/nvidia/version .dockerenv", "", Some("--gpus all")),
        (&format!("{MODULE} etc/vulkan/icd.d/nvidia_icd.json"), "", Some("libvulkan1")),
        (&format!("{MODULE} etc/vulkan/icd.d/nvidia_icd.json usr/lib64/libvulkan.so.1"), "", Some("does not start")),
        (MODULE, "VK_ICD_FILENAMES=lvp_icd.json", Some("VK_ICD_FILENAMES")),
    ] {
        let root = tempfile::tempdir().unwrap();
        for file in files.split_whitespace().map(|file| root.path().join(file.replace(':', "-"))) {
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(&file, if file.ends_with("vendor") { "0x10de\n" } else { "0x030200\n" }).unwrap();
        }
        let said = why_hidden(root.path(), &|name| Some(setting.strip_prefix(name)?[1..].to_owned()));
        assert_eq!(said.as_ref().map(|said| said.contains(cause.unwrap())), cause.map(|_| true), "{files}: {said:?}");
    }
}
