//! The choices of `auto`, and the table in `docs/gpu.md` that explains them.

use krylith::Precision;
use krylith_gpu::{Adapter, AdapterKind, Rates};
use krylith_runtime::selector::select;
use krylith_runtime::{Error, Task, cpu_bandwidth};

use crate::{BIG, INTEGRATED, adapter, card};

/// The reason for the choice among these cards, beside a CPU with so many cores.
fn reason(task: Task, precision: Precision, cores: usize, cards: &[(Adapter, Rates)]) -> String {
    let adapters = || cards.iter().map(|(adapter, _)| adapter.clone()).collect();
    let rates = |adapter: &Adapter| Ok(cards.iter().find(|card| card.0 == *adapter).unwrap().1);
    let choice = select(task, precision, cpu_bandwidth(cores), adapters, rates);
    let name = choice
        .adapter
        .map_or("the CPU".to_owned(), |adapter| adapter.name);
    assert!(choice.reason.starts_with(&format!("on {name},")));
    choice.reason
}

fn long() -> Task {
    Task {
        stored_bytes: 2e9,
        streamed_bytes: 2e12,
        iterations: 1e3,
        ..Task::default()
    }
}

/// The cells of each row of the table under a heading of the manual.
fn table(heading: &str) -> Vec<Vec<&'static str>> {
    let (_, section) = include_str!("../../../docs/gpu.md")
        .split_once(heading)
        .unwrap();
    let lines = section
        .lines()
        .skip_while(|line| !line.starts_with("|---"))
        .skip(1);
    (lines.take_while(|line| line.starts_with('|')))
        .map(|line| line.trim_matches('|').split('|').map(str::trim).collect())
        .collect()
}

fn number(cell: &str) -> f64 {
    cell.replace([',', '*'], "").parse().unwrap()
}

#[test]
fn the_manual_has_the_selectors_own_forecasts_and_choices() {
    let (machines, tasks) = (
        table("### Described machines"),
        table("### Described tasks"),
    );
    let forecasts = table("### Forecasts");
    assert!(machines.len() >= 3 && tasks.len() >= 4 && forecasts.len() == tasks.len());
    for (task, forecast) in tasks.iter().zip(forecasts) {
        let [
            stored,
            workspace,
            streamed,
            transferred,
            iterations,
            dispatches,
        ] = std::array::from_fn(|k| number(task[k + 1]));
        assert_eq!(task[0], forecast[0]);
        let task = Task {
            stored_bytes: 1e9 * stored,
            workspace_bytes: 1e9 * workspace,
            streamed_bytes: 1e9 * streamed,
            transferred_bytes: 1e9 * transferred,
            iterations,
            dispatches,
            ..Task::default()
        };
        for (machine, cell) in machines.iter().zip(&forecast[1..]) {
            let [
                cores,
                cpu,
                memory,
                bandwidth,
                upload,
                download,
                dispatch,
                wait,
            ] = std::array::from_fn(|k| number(machine[k + 1]));
            assert_eq!(cpu_bandwidth(cores as usize), 1e9 * cpu);
            let rates = Rates {
                bandwidth: 1e9 * bandwidth,
                upload: 1e9 * upload,
                download: 1e9 * download,
                dispatch: 1e-6 * dispatch,
                wait: 1e-6 * wait,
            };
            let cards = [(adapter("card", AdapterKind::Discrete, memory), rates)];
            let reason = reason(task, Precision::Auto, cores as usize, &cards);
            let (cpu, gpu) = cell.split_once(" / ").unwrap();
            assert_eq!(
                cpu.trim_matches('*'),
                format!("{:.2}", streamed / number(machine[2])),
                "{}",
                forecast[0]
            );
            assert_eq!(
                cpu.starts_with("**"),
                reason.starts_with("on the CPU"),
                "{cell}: {reason}"
            );
            let expected = match gpu.trim_matches('*') {
                "not loaded" => "longer to start".to_owned(),
                "no room" => "too little memory".to_owned(),
                time => format!("at {time} s"),
            };
            assert!(
                reason.contains(&expected),
                "{}, {cell}: {reason}",
                forecast[0]
            );
        }
    }
}

#[test]
fn the_faster_card_wins_and_an_integrated_one_beats_only_a_few_cores() {
    let cards = [
        (adapter("chip", AdapterKind::Integrated, 16.0), INTEGRATED),
        (card(), BIG),
    ];
    assert!(reason(long(), Precision::Auto, 16, &cards).starts_with("on card"));
    assert!(reason(long(), Precision::Auto, 2, &cards[..1]).starts_with("on chip"));
    assert!(reason(long(), Precision::Auto, 4, &cards[..1]).contains("chip would gain too little"));
}

#[test]
fn a_gpu_without_f64_serves_unless_f64_is_demanded() {
    let cards = [(
        Adapter {
            has_f64: false,
            ..card()
        },
        BIG,
    )];
    assert!(reason(long(), Precision::Auto, 8, &cards).starts_with("on card"));
    assert_eq!(
        reason(long(), Precision::F64, 8, &cards),
        "on the CPU, as card has no f64"
    );
}

#[test]
fn unknown_memory_is_not_unlimited() {
    let cards = [(
        Adapter {
            memory_bytes: None,
            ..card()
        },
        BIG,
    )];
    assert!(reason(long(), Precision::Auto, 8, &cards).contains("card may have too little memory"));
    let smaller = Task {
        stored_bytes: 1e9,
        ..long()
    };
    assert!(reason(smaller, Precision::Auto, 8, &cards).starts_with("on card"));
}

#[test]
fn only_adapters_that_could_serve_are_probed_and_a_failed_probe_is_passed_over() {
    let adapters = || {
        vec![
            adapter("small", AdapterKind::Discrete, 1.0),
            adapter("soft", AdapterKind::Software, 64.0),
            card(),
        ]
    };
    let probe = |adapter: &Adapter| Err(Error::system(format!("{} was lost", adapter.name)));
    assert_eq!(
        select(long(), Precision::Auto, 15e9, adapters, probe).reason,
        "on the CPU, as small has too little memory for 2000.0 MB, and soft is a software adapter, and card was lost"
    );
}

#[test]
fn small_problems_and_host_work_load_no_driver() {
    let small = Task {
        stored_bytes: 1e7,
        streamed_bytes: 1e9,
        ..long()
    };
    for task in [
        small,
        Task {
            needs_host: true,
            ..long()
        },
    ] {
        let choice = select(
            task,
            Precision::Auto,
            30e9,
            || panic!("drivers were loaded"),
            |_| Ok(BIG),
        );
        assert!(choice.adapter.is_none());
    }
}
