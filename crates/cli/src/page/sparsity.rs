//! The sparsity plot. Entries are counted in a coarse grid, so a large matrix gives a small picture.

use krylith::io::{AnySparse, Sparse};
use plotters::prelude::*;

use super::charts::{GREY, PALETTE, picture};
use super::markup::{Markup, note};
use crate::text::count;

const MOST_CELLS: usize = 64;
const SIDE: usize = 320;
const SHADES: f64 = 4.0;

pub fn any_sparsity(a: &AnySparse) -> Markup {
    match a {
        AnySparse::Real(a) => sparsity(a),
        AnySparse::Complex(a) => sparsity(a),
    }
}

pub fn sparsity<T>(a: &Sparse<T>) -> Markup {
    let (rows, cols) = (a.rows().max(1), a.cols().max(1));
    let (tall, wide) = (rows.div_ceil(MOST_CELLS), cols.div_ceil(MOST_CELLS));
    let (down, across) = (rows.div_ceil(tall), cols.div_ceil(wide));
    let mut counts = vec![0_u64; down * across];
    for (i, row) in a.outer_iterator().enumerate() {
        let cells = &mut counts[i / tall * across..][..across];
        row.indices()
            .iter()
            .for_each(|&j| cells[(j / wide as u32) as usize] += 1);
    }
    let fullest = counts.iter().copied().max().unwrap_or(0);
    let shade =
        |count: u64| (SHADES * (count as f64).ln_1p() / (fullest as f64).ln_1p()).ceil() as u8;
    let corner = |i: usize, j: usize| ((j * SIDE / across) as i32, (i * SIDE / down) as i32);
    let svg = picture((SIDE as u32 + 1, SIDE as u32 + 1), |area| {
        for (i, cells) in counts.chunks(across).enumerate() {
            let mut j = 0;
            for run in cells.chunk_by(|&x, &y| shade(x) == shade(y)) {
                if run[0] > 0 {
                    let fill = PALETTE[0].mix(f64::from(shade(run[0])) / SHADES).filled();
                    area.draw(&Rectangle::new(
                        [corner(i, j), corner(i + 1, j + run.len())],
                        fill,
                    ))?;
                }
                j += run.len();
            }
        }
        Ok(area.draw(&Rectangle::new([corner(0, 0), corner(down, across)], GREY))?)
    });
    let whose = if crate::ranks::is_shared() {
        " These are the first rank's rows."
    } else {
        ""
    };
    let [tall, wide, fullest] = [tall, wide, fullest as usize].map(count);
    let caption = format!(
        "A cell is {tall} × {wide} entries. Darker cells store more: at most {fullest}.{whose}"
    );
    Markup(svg + &note(&caption))
}
