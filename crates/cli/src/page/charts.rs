//! Line and bar charts, as inline SVG.

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::markup::{Markup, escape, note, tag};
use crate::text;

const WIDTH: u32 = 760;
/// A longer curve is thinned, which keeps the page small.
const MOST_POINTS: usize = 500;
const FONT: (&str, u32) = ("sans-serif", 16);
pub const GREY: RGBColor = RGBColor(0xb4, 0xbb, 0xc5);
/// Okabe and Ito's colours, which most colour-blind readers can tell apart.
pub const PALETTE: [RGBColor; 7] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x00, 0x00, 0x00),
];

#[derive(Clone, Copy)]
pub struct Axis<'a> {
    label: &'a str,
    scale: Scale,
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    Count,
    Log,
}

impl<'a> Axis<'a> {
    pub fn linear(label: &'a str) -> Self {
        Self {
            label,
            scale: Scale::Linear,
        }
    }

    pub fn count(label: &'a str) -> Self {
        Self {
            label,
            scale: Scale::Count,
        }
    }

    pub fn log(label: &'a str) -> Self {
        Self {
            label,
            scale: Scale::Log,
        }
    }

    fn place(self, value: f64) -> f64 {
        if self.scale == Scale::Log {
            value.log10()
        } else {
            value
        }
    }

    /// Ticks are sums of steps, so one that is meant for 0 may be off by the rounding of the `span`.
    fn tick(self, place: f64, span: &Range<f64>) -> String {
        match self.scale {
            Scale::Log => text::number(10_f64.powf(place), 2),
            Scale::Count if place != place.round() => String::new(),
            _ if place.abs() < 1e-9 * (span.end - span.start) => "0".to_owned(),
            _ => text::number(place, 6),
        }
    }

    /// The range that holds these places, and the most ticks that it should have.
    fn span(self, places: impl Iterator<Item = f64>) -> (Range<f64>, usize) {
        let (low, high) = places.fold((f64::MAX, f64::MIN), |(low, high), at| {
            (low.min(at), high.max(at))
        });
        let margin = if high > low {
            0.02 * (high - low)
        } else {
            1.0_f64.max(0.1 * low.abs())
        };
        match (low <= high, self.scale == Scale::Log && high - low > 1.5) {
            (false, _) => (0.0..1.0, 2),
            (true, true) => (
                low - margin..high + margin,
                ((high - low) as usize + 2).min(10),
            ),
            (true, false) => (low - margin..high + margin, 8),
        }
    }
}

/// A curve. One without a label is background, and grey.
pub struct Series {
    label: Option<String>,
    points: Vec<(f64, f64)>,
}

impl Series {
    pub fn line(label: impl Into<Option<String>>, points: Vec<(f64, f64)>) -> Self {
        Self {
            label: label.into(),
            points,
        }
    }
}

/// Draws on a new picture of this size.
pub fn picture(
    size: (u32, u32),
    draw: impl FnOnce(&DrawingArea<SVGBackend<'_>, Shift>) -> Result<(), Box<dyn Error>>,
) -> String {
    let mut svg = String::new();
    let drawn = draw(&SVGBackend::with_string(&mut svg, size).into_drawing_area());
    drawn.map_or_else(
        |error| tag("p", &format!("This could not be drawn: {error}")),
        |()| svg,
    )
}

/// Points that the axes cannot show, such as a zero on a log scale, are left out.
pub fn lines(x: Axis<'_>, y: Axis<'_>, all: &[Series]) -> Markup {
    let placed = |series: &Series| -> Vec<(f64, f64)> {
        let (len, points) = (series.points.len(), series.points.iter().enumerate());
        let kept = points.filter(|(k, _)| k % len.div_ceil(MOST_POINTS) == 0 || k + 1 == len);
        let places = kept.map(|(_, point)| (x.place(point.0), y.place(point.1)));
        places
            .filter(|place| place.0.abs() < 1e300 && place.1.abs() < 1e300)
            .collect()
    };
    let curves: Vec<_> = all.iter().map(placed).collect();
    if curves.iter().all(Vec::is_empty) {
        return Markup(note(
            "There is no curve to draw: the answer was exact, or no number was finite.",
        ));
    }
    let (x_range, x_ticks) = x.span(curves.iter().flatten().map(|place| place.0));
    let (y_range, y_ticks) = y.span(curves.iter().flatten().map(|place| place.1));
    let (mut legend, mut colours) = (String::new(), PALETTE.iter().cycle());
    let svg = picture((WIDTH, 320), |area| {
        let mut builder = ChartBuilder::on(area);
        builder
            .margin(8)
            .margin_right(24)
            .x_label_area_size(44)
            .y_label_area_size(76);
        let mut chart = builder.build_cartesian_2d(x_range.clone(), y_range.clone())?;
        (chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GREY.mix(0.35))
            .axis_style(GREY))
        .label_style(FONT)
        .x_desc(x.label)
        .y_desc(y.label)
        .x_labels(x_ticks)
        .y_labels(y_ticks)
        .x_label_formatter(&|&place| x.tick(place, &x_range))
        .y_label_formatter(&|&place| y.tick(place, &y_range))
        .draw()?;
        for (series, curve) in all.iter().zip(curves) {
            let colour = series
                .label
                .as_ref()
                .and_then(|_| colours.next())
                .unwrap_or(&GREY);
            if let Some(label) = &series.label {
                let RGBColor(red, green, blue) = colour;
                legend += &format!(
                    "<span><i style=\"background:rgb({red},{green},{blue})\"></i>{}</span>",
                    escape(label)
                );
            }
            if let [only] = curve[..] {
                chart.draw_series([Circle::new(only, 4, colour.filled())])?;
            }
            chart.draw_series([PathElement::new(
                curve,
                colour.stroke_width(1 + u32::from(series.label.is_some())),
            )])?;
        }
        Ok(())
    });
    Markup(format!("{svg}<p class=\"legend\">{legend}</p>"))
}

/// One bar for each (label, length, words at its end), with perhaps a labelled line across them.
pub fn bars(items: &[(String, f64, String)], limit: Option<(f64, String)>) -> Markup {
    const ROW: i32 = 24;
    const LEFT: i32 = 150;
    const LONGEST: f64 = 350.0;
    let lengths = items
        .iter()
        .map(|item| item.1)
        .chain(limit.iter().map(|limit| limit.0));
    let longest = lengths.fold(f64::MIN_POSITIVE, f64::max);
    let end_of = |length: f64| LEFT + (LONGEST * length / longest).max(1.0) as i32;
    let height = ROW * (items.len() + usize::from(limit.is_some())) as i32;
    let font = |side| TextStyle::from(FONT).pos(Pos::new(side, VPos::Center));
    Markup(picture((WIDTH, height as u32), |area| {
        if let Some((length, label)) = &limit {
            area.draw(&PathElement::new(
                [(end_of(*length), 0), (end_of(*length), height)],
                PALETTE[1],
            ))?;
            area.draw_text(
                label,
                &font(HPos::Left).color(&PALETTE[1]),
                (end_of(*length) + 6, height - ROW / 2),
            )?;
        }
        for ((label, length, words), middle) in items.iter().zip((0..).map(|k| k * ROW + ROW / 2)) {
            area.draw_text(label, &font(HPos::Right), (LEFT - 8, middle))?;
            area.draw(&Rectangle::new(
                [(LEFT, middle - 8), (end_of(*length), middle + 8)],
                PALETTE[0].filled(),
            ))?;
            area.draw_text(words, &font(HPos::Left), (end_of(longest) + 10, middle))?;
        }
        Ok(())
    }))
}
