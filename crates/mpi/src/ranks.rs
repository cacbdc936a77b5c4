//! A communicator, and the few collectives that everything else is made of.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;
use krylith_core::{Communicator, Csr, CsrView, Fault};
use krylith_cpu::memory::{split_by, tabulate, zeroed};
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Equivalence, Source};

/// A private copy of a communicator. It is a cheap handle.
#[derive(Clone)]
pub struct Ranks {
    /// This process's place.
    pub rank: usize,
    /// The number of processes.
    pub count: usize,
    /// How many of them share this machine.
    pub on_node: usize,
    /// This process's place among those.
    pub rank_on_node: usize,
    link: Arc<Mutex<Link>>,
}

struct Link {
    communicator: SimpleCommunicator,
    traffic: Traffic,
}

// SAFETY: `Ranks::new` demands that MPI takes calls from any thread, and the mutex has them take turns.
unsafe impl Send for Link {}

/// What one rank has sent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    /// Collectives that span all the ranks.
    pub reductions: u64,
    /// Messages to a neighbour.
    pub messages: u64,
    /// The bytes of those messages.
    pub bytes: u64,
}

/// Neighbours, each with its stretch of a buffer. The stretches tile it in order.
pub(crate) type Routes = [(usize, Range<usize>)];

impl Ranks {
    /// `None` unless MPI was started with at least `Threading::Serialized`.
    pub fn new(communicator: &impl mpi::traits::Communicator) -> Option<Self> {
        (mpi::environment::threading_support() >= mpi::Threading::Serialized)
            .then(|| communicator.split_shared(0))
            .map(|node| Self {
                rank: communicator.rank() as usize,
                count: communicator.size() as usize,
                on_node: node.size() as usize,
                rank_on_node: node.rank() as usize,
                link: Mutex::new(Link {
                    communicator: communicator.duplicate(),
                    traffic: Traffic::default(),
                })
                .into(),
            })
    }

    fn link(&self) -> MutexGuard<'_, Link> {
        self.link.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn collective(&self) -> MutexGuard<'_, Link> {
        let mut link = self.link();
        link.traffic.reductions += 1;
        link
    }

    /// Since these ranks were made.
    pub fn traffic(&self) -> Traffic {
        self.link().traffic
    }

    /// A sentence on the most that any rank has sent since it had sent `before`.
    pub fn describe_traffic_since(&self, before: Traffic) -> String {
        let now = self.traffic();
        let mut counts = [
            now.reductions - before.reductions,
            now.messages - before.messages,
            now.bytes - before.bytes,
        ]
        .map(|count| count as f64);
        self.max(&mut counts);
        let [reductions, messages, bytes] = counts;
        format!(
            "the busiest rank took part in {reductions} collectives, and sent {messages} messages of {bytes} bytes in all"
        )
    }

    fn reduce(&self, values: &mut [f64], operation: SystemOperation) {
        let own = values.to_vec();
        self.collective()
            .communicator
            .all_reduce_into(&own[..], values, operation);
    }

    /// Every rank's number.
    pub fn gather_counts(&self, own: usize) -> Vec<usize> {
        let mut all = vec![0_u64; self.count];
        self.collective()
            .communicator
            .all_gather_into(&(own as u64), &mut all[..]);
        all.into_iter().map(|count| count as usize).collect()
    }

    /// Every rank's items, in the order of the ranks, given how many each has.
    pub fn gather<T: Equivalence + Pod>(&self, own: &[T], counts: &[usize]) -> Vec<T> {
        let (mut all, (counts, starts)) = (zeroed(counts.iter().sum()), layout(counts));
        self.collective()
            .communicator
            .all_gather_varcount_into(own, &mut PartitionMut::new(&mut all[..], counts, starts));
        all
    }

    /// Every rank's rows, in the order of the ranks.
    pub fn gather_rows(&self, own: CsrView<'_>) -> Csr<'static> {
        let lengths = tabulate(own.rows(), |i| own.span(i).len() as u32);
        let lengths = self.gather(&lengths, &self.gather_counts(own.rows()));
        let counts = self.gather_counts(own.nonzeros());
        let (columns, values) = (
            self.gather(own.columns, &counts),
            self.gather(own.values, &counts),
        );
        Csr::new(own.cols, offsets_of(&lengths), columns, values)
    }

    /// Sends each rank its stretch of `items`. Gives what came, and how much from each rank.
    pub fn deliver<T: Equivalence + Pod>(
        &self,
        items: &[T],
        counts: &[usize],
    ) -> (Vec<T>, Vec<usize>) {
        let ((counts, starts), mut incoming) = (layout(counts), vec![0_i32; self.count]);
        let link = self.collective();
        link.communicator
            .all_to_all_into(&counts[..], &mut incoming[..]);
        let incoming: Vec<usize> = incoming.into_iter().map(|count| count as usize).collect();
        let (mut received, (arrivals, places)) = (zeroed(incoming.iter().sum()), layout(&incoming));
        link.communicator.all_to_all_varcount_into(
            &Partition::new(items, counts, starts),
            &mut PartitionMut::new(&mut received[..], arrivals, places),
        );
        (received, incoming)
    }

    /// Trades with neighbours, and runs `meanwhile` while the messages are under way.
    pub(crate) fn trade<T: Equivalence>(
        &self,
        (sends, outgoing): (&Routes, &[T]),
        (receives, incoming): (&Routes, &mut [T]),
        meanwhile: impl FnOnce(),
    ) {
        let mut link = self.link();
        link.traffic.messages += sends.len() as u64;
        link.traffic.bytes += size_of_val(outgoing) as u64;
        let peer = |rank: usize| link.communicator.process_at_rank(rank as i32);
        let stretches = split_by(incoming, receives.iter().map(|(_, stretch)| stretch.len()));
        mpi::request::scope(|scope| {
            let receiving = receives
                .iter()
                .zip(stretches)
                .map(|((rank, _), stretch)| peer(*rank).immediate_receive_into(scope, stretch));
            let sending = sends.iter().map(|(rank, stretch)| {
                peer(*rank).immediate_send(scope, &outgoing[stretch.clone()])
            });
            let requests: Vec<_> = receiving.chain(sending).collect();
            meanwhile();
            requests
                .into_iter()
                .for_each(|request| request.wait_without_status());
        });
    }

    /// This rank's share of the cores that it may run on, where others on its machine may too.
    pub fn share_of_cores(&self) -> usize {
        const MOST_CORES: usize = 4096;
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let (mut own, mut sharers) = (vec![0.0_f64; MOST_CORES], vec![0.0_f64; MOST_CORES]);
        let cores = affinity().unwrap_or_else(|| (0..allowed).collect());
        cores
            .into_iter()
            .filter(|&core| core < MOST_CORES)
            .for_each(|core| own[core] = 1.0);
        let machine = self.link().communicator.split_shared(0);
        machine.all_reduce_into(&own[..], &mut sharers[..], SystemOperation::sum());
        let share: f64 = own
            .iter()
            .zip(sharers)
            .map(|(own, sharers)| own / sharers.max(1.0))
            .sum();
        ((share + 1e-6) as usize).clamp(1, allowed)
    }

    /// Ends every rank at once with this exit code. It is not collective.
    pub fn abort(code: u8) -> ! {
        SimpleCommunicator::world().abort(code.into())
    }
}

impl Communicator for Ranks {
    fn sum(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum());
    }

    fn max(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::max());
    }

    fn before(&self, count: usize) -> usize {
        self.gather_counts(count)[..self.rank].iter().sum()
    }

    fn first_fault(&self, own: Option<Fault>) -> Option<Fault> {
        let place = if self.rank > 0 {
            format!(" (on rank {})", self.rank)
        } else {
            String::new()
        };
        let own = own.map_or(Vec::new(), |(code, message)| {
            [&[code], message.as_bytes(), place.as_bytes()].concat()
        });
        let mut lengths = self.gather_counts(own.len());
        let first = lengths.iter().position(|&length| length > 0)?;
        lengths[first + 1..].fill(0);
        let bytes = self.gather(&own[..lengths[self.rank]], &lengths);
        Some((bytes[0], String::from_utf8_lossy(&bytes[1..]).into_owned()))
    }
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rank {} of {}", self.rank, self.count)
    }
}

/// The offsets of rows with these lengths.
pub fn offsets_of(lengths: &[u32]) -> Vec<usize> {
    let ends = lengths.iter().scan(0, |end, &length| {
        *end += length as usize;
        Some(*end)
    });
    std::iter::once(0).chain(ends).collect()
}

/// Counts and starts as MPI takes them.
fn layout(counts: &[usize]) -> (Vec<i32>, Vec<i32>) {
    let narrow =
        |count: usize| i32::try_from(count).expect("a rank exchanges fewer than 2³¹ items at once");
    let starts = counts
        .iter()
        .scan(0, |end, count| Some(std::mem::replace(end, *end + count)));
    (
        counts.iter().copied().map(narrow).collect(),
        starts.map(narrow).collect(),
    )
}

/// The cores that Linux lets this process run on.
fn affinity() -> Option<Vec<usize>> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status
        .lines()
        .find_map(|line| line.strip_prefix("Cpus_allowed:"))?;
    let digits = mask.chars().rev().filter_map(|digit| digit.to_digit(16));
    let bits = digits.flat_map(|digit| (0..4).map(move |bit| digit >> bit & 1 == 1));
    Some(
        bits.enumerate()
            .filter_map(|(core, is_set)| is_set.then_some(core))
            .collect(),
    )
}
