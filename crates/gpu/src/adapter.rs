//! The adapters that this machine offers.

use std::sync::LazyLock;

/// What kind of hardware an adapter is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdapterKind {
    /// A GPU with memory of its own.
    Discrete,
    /// A GPU that shares the host's memory.
    Integrated,
    /// A GPU behind a hypervisor.
    Virtual,
    /// A driver that runs shaders on the CPU.
    Software,
    /// The driver does not say.
    Other,
}

/// A description of an adapter.
#[derive(Clone, Debug, PartialEq)]
pub struct Adapter {
    /// Its place among the [`adapters`], which tells identical cards apart.
    pub index: usize,
    /// The driver's name for it.
    pub name: String,
    /// `vulkan`, `metal` or `dx12`.
    pub api: String,
    /// The driver's name and version.
    pub driver: String,
    /// The PCI ids of its vendor and of its model, or zeros.
    pub model: (u32, u32),
    /// Its PCI address, or nothing.
    pub bus: String,
    /// What kind of hardware it is.
    pub kind: AdapterKind,
    /// Whether shaders can compute in `f64`.
    pub has_f64: bool,
    /// Whether shaders have subgroup operations.
    pub has_subgroups: bool,
    /// Whether it can time its own work.
    pub has_timestamps: bool,
    /// The most that a shader can see of one buffer.
    pub max_binding_bytes: u64,
    /// The size of its memory, where the API tells.
    pub memory_bytes: Option<u64>,
}

impl Adapter {
    pub(crate) fn describe(
        info: wgpu::AdapterInfo,
        features: wgpu::Features,
        limits: &wgpu::Limits,
    ) -> Self {
        Self {
            index: 0,
            name: info.name,
            driver: format!("{} {}", info.driver, info.driver_info)
                .trim()
                .to_owned(),
            model: (info.vendor, info.device),
            bus: info.device_pci_bus_id,
            api: info.backend.to_string(),
            kind: match info.device_type {
                wgpu::DeviceType::DiscreteGpu => AdapterKind::Discrete,
                wgpu::DeviceType::IntegratedGpu => AdapterKind::Integrated,
                wgpu::DeviceType::VirtualGpu => AdapterKind::Virtual,
                wgpu::DeviceType::Cpu => AdapterKind::Software,
                wgpu::DeviceType::Other => AdapterKind::Other,
            },
            has_f64: features.contains(wgpu::Features::SHADER_F64),
            has_subgroups: features.contains(wgpu::Features::SUBGROUP),
            has_timestamps: features.contains(wgpu::Features::TIMESTAMP_QUERY),
            max_binding_bytes: limits
                .max_storage_buffer_binding_size
                .min(limits.max_buffer_size),
            memory_bytes: None,
        }
    }

    /// The bytes of its memory that can be counted on, as a desktop and staging buffers take some.
    ///
    /// Where the API does not tell the size, it is put at the 2 GiB that almost any card has.
    pub fn usable_memory(&self) -> f64 {
        0.8 * self.memory_bytes.unwrap_or(2 << 30) as f64
    }

    /// The adapter that this describes.
    pub(crate) fn find(&self) -> Option<&'static wgpu::Adapter> {
        let (described, adapter) = ADAPTERS.get(self.index)?;
        (described.name == self.name).then_some(adapter)
    }

    /// Whether the two can be one card under two drivers. A driver lists a card only once.
    fn may_be_twin_of(&self, other: &Self) -> bool {
        // Direct3D 12 does not tell the addresses of identical cards apart.
        let is_elsewhere = self.api == other.api
            && !self.bus.is_empty()
            && !other.bus.is_empty()
            && self.bus != other.bus;
        self.model == other.model
            && (&self.api, &self.driver) != (&other.api, &other.driver)
            && !is_elsewhere
    }
}

/// Keeps one listing of each card, with what goes with it, and numbers them.
///
/// It prefers one with `f64`, and then Vulkan, which also tells the size of the memory.
#[doc(hidden)]
pub fn without_twins<T>(listed: Vec<(Adapter, T)>) -> Vec<(Adapter, T)> {
    let adapter = |k: usize| &listed[k].0;
    let mut best_first: Vec<usize> = (0..listed.len()).collect();
    best_first.sort_by_key(|&k| (!adapter(k).has_f64, adapter(k).api != "vulkan"));
    let mut cards: Vec<Vec<usize>> = Vec::new();
    for k in best_first {
        let is_twin = |&other: &usize| adapter(k).may_be_twin_of(adapter(other));
        match cards
            .iter_mut()
            .find(|listings| listings.iter().all(is_twin))
        {
            Some(listings) => listings.push(k),
            None => cards.push(vec![k]),
        }
    }
    let kept = (listed.into_iter().enumerate())
        .filter(|(k, _)| cards.iter().any(|listings| listings[0] == *k));
    (kept.enumerate())
        .map(|(index, (_, (adapter, with)))| (Adapter { index, ..adapter }, with))
        .collect()
}

/// Whether this machine may have a hardware GPU. It loads no driver.
///
/// On Linux every such driver needs a device file, so a server without one is spared the loading.
pub fn may_have_hardware() -> bool {
    const DEVICE_FILES: [&str; 6] = ["dri", "nv", "dxg", "kgsl", "mali", "galcore"];
    let is_gpu = |name: &str| {
        let is_storage = name.starts_with("nvme") || name == "nvram";
        !is_storage && DEVICE_FILES.iter().any(|prefix| name.starts_with(prefix))
    };
    match std::fs::read_dir("/dev") {
        Ok(files) if cfg!(target_os = "linux") => {
            (files.flatten()).any(|file| is_gpu(&file.file_name().to_string_lossy()))
        }
        _ => true,
    }
}

/// The process that loaded the drivers.
static LOADED_BY: std::sync::OnceLock<u32> = std::sync::OnceLock::new();

/// Whether the drivers were loaded before a fork. Their threads are gone, so using them would hang.
pub fn are_drivers_inherited() -> bool {
    LOADED_BY
        .get()
        .is_some_and(|&process| process != std::process::id())
}

/// Loading the drivers is slow, so a process does it once.
static ADAPTERS: LazyLock<Vec<(Adapter, wgpu::Adapter)>> = LazyLock::new(|| {
    quiet_drivers();
    LOADED_BY.get_or_init(std::process::id);
    let descriptor = wgpu::InstanceDescriptor {
        flags: wgpu::InstanceFlags::empty(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    };
    let instance = wgpu::Instance::new(descriptor.with_env());
    let listed = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()))
        .into_iter()
        .map(|adapter| {
            let described = Adapter {
                memory_bytes: memory_bytes(&adapter),
                ..Adapter::describe(adapter.get_info(), adapter.features(), &adapter.limits())
            };
            (described, adapter)
        });
    without_twins(listed.collect())
});

/// Every adapter, once each and in the drivers' order. The list is empty where no driver can be used.
pub fn adapters() -> Vec<Adapter> {
    if are_drivers_inherited() {
        return Vec::new();
    }
    let described = ADAPTERS.iter().map(|(described, _)| described);
    described.cloned().collect()
}

/// Stops Mesa from complaining on standard error that there is no desktop session.
///
/// Mesa's device-selection layer looks for a Wayland display, and only an environment variable
/// turns it off. The environment is safe to change only while the process has one thread, so
/// call this first in `main`. Later it does nothing. It loads no driver.
pub fn quiet_drivers() {
    let is_set = |name| std::env::var_os(name).is_some();
    let layer_has_a_use = ["XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"]
        .into_iter()
        .any(is_set);
    let is_only_thread =
        || std::fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1);
    if cfg!(target_os = "linux") && !layer_has_a_use && is_only_thread() {
        // SAFETY: no other thread exists to read the environment, and none is started here.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}

/// The largest heap that is local to the device. Only Vulkan is asked.
#[cfg(any(target_os = "linux", windows))]
fn memory_bytes(adapter: &wgpu::Adapter) -> Option<u64> {
    const DEVICE_LOCAL: u32 = 1;
    // SAFETY: the handles are only queried, and `adapter` keeps them alive meanwhile.
    let memory = unsafe {
        let vulkan = adapter.as_hal::<wgpu::hal::api::Vulkan>()?;
        let instance = vulkan.shared_instance().raw_instance();
        instance.get_physical_device_memory_properties(vulkan.raw_physical_device())
    };
    let heaps = memory.memory_heaps_as_slice().iter();
    heaps
        .filter(|heap| heap.flags.as_raw() & DEVICE_LOCAL != 0)
        .map(|heap| heap.size)
        .max()
}

#[cfg(not(any(target_os = "linux", windows)))]
fn memory_bytes(_: &wgpu::Adapter) -> Option<u64> {
    None
}
