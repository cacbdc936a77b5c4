//! Storage buffers, and a cache of bind groups, each of which is dropped with the first of its
//! buffers.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::link::Link;
use crate::lock::lock;

/// With the state buffer this makes eight storage buffers, the most that every WebGPU device
/// allows.
const MAX_OPERANDS: usize = 7;

/// How many of a bind group's buffers are written, and their ids, padded with 0. That identifies
/// the layout too.
type Key = (u32, [u64; MAX_OPERANDS]);

/// A buffer that kernels can bind.
pub(crate) struct Storage {
    pub buffer: wgpu::Buffer,
    pub id: u64,
    bind_groups: BindGroups,
}

impl Storage {
    /// A buffer of zeros.
    pub fn new(link: &Link, bind_groups: &BindGroups, label: &str, bytes: usize) -> Self {
        use wgpu::BufferUsages as Usage;
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        // The least size of a buffer, as an empty one cannot be bound. It holds one element of any
        // type.
        let size = if bytes == 0 { 16 } else { bytes as u64 };
        let usage = Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST;
        Self {
            buffer: link.buffer(label, size, usage),
            id: NEXT_ID.fetch_add(1, Relaxed),
            bind_groups: bind_groups.clone(),
        }
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        lock(&self.bind_groups.0).forget(self.id);
    }
}

/// A shared cache of bind groups.
#[derive(Clone, Default)]
pub(crate) struct BindGroups(Arc<Mutex<Cache>>);

impl BindGroups {
    pub fn get(
        &self,
        link: &Link,
        layout: &wgpu::BindGroupLayout,
        written: u32,
        operands: &[&Storage],
    ) -> wgpu::BindGroup {
        let ids = std::array::from_fn(|k| operands.get(k).map_or(0, |operand| operand.id));
        let key = (written, ids);
        let Cache { groups, uses } = &mut *lock(&self.0);
        let group = groups.entry(key).or_insert_with(|| {
            for operand in operands {
                uses.entry(operand.id).or_default().insert(key);
            }
            let resources = operands.iter().map(|o| o.buffer.as_entire_binding());
            bind_group(link, layout, resources)
        });
        group.clone()
    }

    #[cfg(test)]
    pub fn count(&self) -> usize {
        lock(&self.0).groups.len()
    }
}

#[derive(Default)]
struct Cache {
    groups: HashMap<Key, wgpu::BindGroup>,
    /// The bind groups that use each buffer. They must be dropped for its memory to be freed.
    uses: HashMap<u64, HashSet<Key>>,
}

impl Cache {
    fn forget(&mut self, id: u64) {
        for key in self.uses.remove(&id).unwrap_or_default() {
            self.groups.remove(&key);
            for other in key.1 {
                if let Some(keys) = self.uses.get_mut(&other) {
                    keys.remove(&key);
                }
            }
        }
    }
}

/// A group of resources, numbered from 0.
pub(crate) fn bind_group<'a>(
    link: &Link,
    layout: &wgpu::BindGroupLayout,
    resources: impl IntoIterator<Item = wgpu::BindingResource<'a>>,
) -> wgpu::BindGroup {
    let entries: Vec<_> = (0..)
        .zip(resources)
        .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
        .collect();
    link.watch(|| {
        link.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    })
}
