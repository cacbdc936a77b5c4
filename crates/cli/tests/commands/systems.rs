//! Systems on which a plain relative residual misleads, each with its true solution.

use std::f64::consts::PI;

use krylith::gallery::{Family, vector};
use serde_json::Value;

use crate::support::*;

type Entries = Vec<(usize, usize, f64)>;

/// Runs a command line with `--json`, checks its exit code, and gives what it printed.
pub type Launcher<'a> = &'a dyn Fn(&Folder, &str, i32) -> Value;

fn entries(family: Family, size: usize) -> Entries {
    let a = family.matrix(size, 0).unwrap();
    a.iter()
        .map(|(&value, (i, j))| (i as usize, j as usize, value))
        .collect()
}

/// A 5-point stencil with upwind convection along one axis: not symmetric.
fn convection(side: usize) -> Entries {
    let wind = (0..side * side).flat_map(|i| {
        [(i, i, 0.3)]
            .into_iter()
            .chain((i % side > 0).then(|| (i, i - 1, -0.3)))
    });
    entries(Family::Poisson2d, side)
        .into_iter()
        .chain(wind)
        .collect()
}

/// A folder with a.mtx and b.mtx.
fn holding(a: &Entries, b: &[f64]) -> Folder {
    let (folder, size) = (Folder::new(), b.len());
    let lines: String = a
        .iter()
        .map(|(i, j, value)| format!("{} {} {value:e}\n", i + 1, j + 1))
        .collect();
    let header = "%%MatrixMarket matrix coordinate real general";
    folder.write(
        "a.mtx",
        &format!("{header}\n{size} {size} {}\n{lines}", a.len()),
    );
    folder.write(
        "b.mtx",
        &b.iter()
            .map(|value| format!("{value:e}\n"))
            .collect::<String>(),
    );
    folder
}

fn product(a: &Entries, x: &[f64]) -> Vec<f64> {
    let mut b = vec![0.0; x.len()];
    a.iter().for_each(|&(i, j, value)| b[i] += value * x[j]);
    b
}

/// Solves with no flags, and checks each field of `field` unknowns on its own.
#[track_caller]
fn assert_solved(launch: Launcher<'_>, folder: &Folder, expected: &[f64], field: usize) {
    let json = launch(folder, "solve a.mtx b.mtx -o x.mtx", 0);
    let x = folder.values("x.mtx");
    assert_eq!(x.len(), expected.len());
    for (x, expected) in x.chunks(field).zip(expected.chunks(field)) {
        let apart = x
            .iter()
            .zip(expected)
            .map(|(x, y)| x - y)
            .fold(0.0, f64::hypot);
        let error = apart / expected.iter().copied().fold(0.0, f64::hypot);
        assert!(error <= 1e-5, "a field is wrong by {error:e}: {json}");
    }
}

/// One wall is held at 1 by a penalty of 1e30. Separation of variables gives the solution.
pub fn a_penalised_wall(launch: Launcher<'_>) {
    const SIDE: usize = 100;
    let mut a = entries(Family::Poisson2d, SIDE);
    a.extend((0..SIDE).map(|i| (i, i, 1e30)));
    let b: Vec<f64> = (0..SIDE * SIDE)
        .map(|i| if i < SIDE { 1e30 } else { 0.0 })
        .collect();
    let mut expected = vec![0.0; SIDE * SIDE];
    for frequency in (1..=SIDE).map(|m| PI * m as f64 / (SIDE + 1) as f64) {
        let wave = |j: usize| (frequency * (j + 1) as f64).sin();
        let amplitude = 2.0 * (0..SIDE).map(wave).sum::<f64>() / (SIDE + 1) as f64;
        let decay = |row: usize| ((2.0 - frequency.cos()).acosh() * (SIDE - row) as f64).sinh();
        for (i, x) in expected.iter_mut().enumerate() {
            *x += amplitude * wave(i % SIDE) * decay(i / SIDE) / decay(0);
        }
    }
    assert_solved(launch, &holding(&a, &b), &expected, SIDE * SIDE);
}

pub fn a_penalty_row_in_an_unsymmetric_matrix(launch: Launcher<'_>) {
    let (mut a, x) = (convection(30), vector(900, 2));
    a.push((0, 0, 1e30));
    let folder = holding(&a, &product(&a, &x));
    let refusal = launch(&folder, "solve a.mtx b.mtx --method cg", 2);
    assert!(
        refusal["error"].as_str().unwrap().contains("symmetric"),
        "{refusal}"
    );
    assert_solved(launch, &folder, &x, 900);
}

/// The second field's equations are 1e11 times smaller than the first's.
pub fn two_fields(launch: Launcher<'_>) {
    let (side, n) = (40, 1600);
    let mut a = Entries::new();
    for (i, j, value) in entries(Family::Poisson2d, side) {
        a.extend([
            (i, j, 1e9 * (value + 100.0 * f64::from(i == j))),
            (n + i, n + j, value),
        ]);
    }
    a.extend((0..n).flat_map(|i| [(i, n + i, -1e-4), (n + i, i, -1e-4)]));
    let bump = |place: usize| (PI * (place + 1) as f64 / (side + 1) as f64).sin().sqrt();
    let second = (0..n).map(|i| 0.01 * bump(i / side) * bump(i % side));
    let x: Vec<f64> = std::iter::repeat_n(1.0, n).chain(second).collect();
    assert_solved(launch, &holding(&a, &product(&a, &x)), &x, n);
}

/// Flow in the Earth's mantle: 1e21 Pa·s on cells of 10 km, at nanometres a second and 100 MPa.
pub fn stokes_in_si_units(launch: Launcher<'_>) {
    let (cells, viscosity, width) = (144, 1e21, 1e4);
    let mut a = entries(Family::Stokes2d, 12);
    for (i, j, value) in &mut a {
        *value *= if (*i).max(*j) < 2 * cells {
            viscosity / width
        } else {
            1.0
        } / width;
    }
    let unit = |i: usize| if i < 2 * cells { 1e-9 } else { 1e8 };
    let x: Vec<f64> = (vector(3 * cells, 3).iter().enumerate())
        .map(|(i, x)| x * unit(i))
        .collect();
    assert_solved(launch, &holding(&a, &product(&a, &x)), &x, cells);
}

/// A steel beam of 10 m in 200 cubic elements, under 1 kN/m. Rounding keeps its residual above 1e-8.
pub fn beam() -> Folder {
    let (elements, h) = (200, 0.05_f64);
    let local = [
        [12, 6, -12, 6],
        [6, 4, -6, 2],
        [-12, -6, 12, -6],
        [6, 2, -6, 4],
    ];
    let (mut a, mut b) = (Entries::new(), vec![0.0; 2 * elements]);
    for element in 0..elements {
        // The first node's deflection and slope are held at zero.
        let free = (0..4).filter_map(|u| Some((u, (2 * element + u).checked_sub(2)?)));
        for (u, i) in free.clone() {
            b[i] -= 1e3 * h * [0.5, h / 12.0, 0.5, -h / 12.0][u];
            let scale = |v: usize| RIGIDITY * h.powi((u % 2 + v % 2) as i32 - 3);
            a.extend(
                free.clone()
                    .map(|(v, j)| (i, j, f64::from(local[u][v]) * scale(v))),
            );
        }
    }
    holding(&a, &b)
}

const RIGIDITY: f64 = 2.1e11 * 8e-6;

pub fn a_cantilever(launch: Launcher<'_>) {
    let folder = beam();
    let json = launch(&folder, "solve a.mtx b.mtx -o x.mtx", 0);
    // The tip sinks by qL⁴/8EI.
    let error = (folder.values("x.mtx")[398] / (-1e7 / 8.0 / RIGIDITY) - 1.0).abs();
    assert!(
        json["status"] == "rounding-limited" && error < 1e-6,
        "{error:e}: {json}"
    );
    let [estimate, backward] =
        ["error_estimate", "backward_error"].map(|key| json[key].as_f64().unwrap());
    assert!(
        estimate <= 1e-6 && backward < 1e-14 && json["advice"].is_null(),
        "{json}"
    );
    for named in ["--rtol 1e-8", "--atol 0"] {
        assert_eq!(
            launch(&folder, &format!("solve a.mtx b.mtx {named}"), 1)["status"],
            "stagnated"
        );
    }
}

pub fn a_load_on_an_empty_row(launch: Launcher<'_>) {
    let folder = holding(&convection(30), &[1.0; 901]);
    let json = launch(&folder, "solve a.mtx b.mtx -o x.mtx", 1);
    assert!(
        json["status"] == "inconsistent" && json["warnings"].to_string().contains("row 901 "),
        "{json}"
    );
    assert_eq!(folder.values("x.mtx")[900], 0.0);
}
