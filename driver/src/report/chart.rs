//! The chart of live registers along a function's code, as inline SVG.
//!
//! Both versions share one axis of machine instructions. A long curve is thinned to the highest value in each
//! pixel column, so that no peak is lost.

use insitu::report::Pressure;
use maud::{Markup, html};

use super::figures::{Class, number};

const WIDTH: f64 = 860.0;
const HEIGHT: f64 = 200.0;

/// Maps instructions and registers to the drawing's coordinates.
struct Scale {
    instructions: usize,
    registers: usize,
}

impl Scale {
    fn x(&self, instruction: usize) -> String {
        format!("{:.1}", WIDTH * instruction as f64 / self.instructions as f64)
    }

    fn y(&self, registers: usize) -> String {
        format!("{:.1}", HEIGHT * (1.0 - registers as f64 / self.registers as f64))
    }

    /// The outline of the area under a curve, in steps.
    fn outline(&self, curve: &[u32]) -> String {
        let stride = self.instructions.div_ceil(WIDTH as usize);
        let mut path = format!("M0 {HEIGHT}");
        for (index, column) in curve.chunks(stride).enumerate() {
            let highest = column.iter().copied().max().unwrap_or(0) as usize;
            path += &format!("V{}H{}", self.y(highest), self.x(index * stride + column.len()));
        }
        path + &format!("V{HEIGHT}")
    }
}

/// At most `most` + 1 round numbers from 0 to `end`.
fn ticks(end: usize, most: usize) -> impl Iterator<Item = usize> {
    let mut steps = (0..).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_usize.pow(power)));
    (0..=end).step_by(steps.find(|step| step * most >= end).unwrap_or(1))
}

fn curve(pressure: Option<&Pressure>) -> &[u32] {
    pressure.map_or(&[], |pressure| &pressure.curve)
}

/// The chart of one register class. `lower_bound` is a peak that no order can go below.
pub fn draw(class: &Class, lower_bound: Option<u32>) -> Markup {
    let (before, after, peak) = (curve(class.before), curve(class.after), class.peak());
    let highest = (peak.before.max(peak.after) as usize).max(class.limit as usize);
    let scale =
        Scale { instructions: before.len().max(after.len()).max(1), registers: highest + highest / 10 + 1 };
    let limit = scale.y(class.limit as usize);
    html! {
        figure {
            figcaption {
                strong { "Live registers, " code { (class.name) } }
                span.key.before { "stock LLVM, peak " (number(peak.before)) }
                span.key.after { "insitu, peak " (number(peak.after)) }
                span.key.limit { (class.limit) " registers" }
                @if let Some(bound) = lower_bound { span.faint { "no order needs fewer than " (bound) } }
            }
            svg viewBox={ "-40 -8 " (WIDTH + 60.0) " " (HEIGHT + 50.0) } role="img"
                aria-label="Live registers at each machine instruction" {
                @for tick in ticks(scale.registers, 6) {
                    path.grid d={ "M0 " (scale.y(tick)) "H" (WIDTH) } {}
                    text x="-8" y=(scale.y(tick)) dy="4" text-anchor="end" { (tick) }
                }
                @for tick in ticks(scale.instructions, 10) {
                    text x=(scale.x(tick)) y=(HEIGHT + 18.0) text-anchor="middle" { (tick) }
                }
                text x=(WIDTH / 2.0) y=(HEIGHT + 38.0) text-anchor="middle" { "machine instruction" }
                path.before d=(scale.outline(before)) {}
                path.after d=(scale.outline(after)) {}
                path.limit d={ "M0 " (limit) "H" (WIDTH) } {}
            }
        }
    }
}
