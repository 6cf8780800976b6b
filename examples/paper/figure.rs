//! Line charts as SVG, two to a row on one vertical scale.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use crate::Result;

/// `plotters` rounds to whole units, so smooth curves need several units to a pixel.
const PIXEL: i32 = 4;
const PANEL_PIXELS: (i32, i32) = (480, 370);

#[derive(Clone, Copy)]
pub enum Pen {
    Solid(RGBColor),
    Dashed(RGBColor),
}

/// The colours are Okabe and Ito's, for colour-blind readers. Dashes show a curve that lies on another.
pub const METHODS: [(&str, Pen); 6] = [
    ("FSST", Pen::Solid(RGBColor(150, 150, 150))),
    ("GMT", Pen::Solid(RGBColor(0, 114, 178))),
    ("ST", Pen::Solid(RGBColor(230, 159, 0))),
    ("mod-ST", Pen::Dashed(RGBColor(213, 94, 0))),
    ("SPRT", Pen::Solid(RGBColor(0, 158, 115))),
    ("optimal", Pen::Dashed(BLACK)),
];

pub struct Curve {
    pub name: String,
    pub pen: Pen,
    pub points: Vec<(f64, f64)>,
}

pub struct Panel {
    pub title: String,
    pub axes: [&'static str; 2],
    pub across: Range<f64>,
    pub curves: Vec<Curve>,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub fn write(path: &Path, panels: &[Panel]) -> Result<()> {
    let rows = panels.len().div_ceil(2);
    let (width, height) = (2 * PANEL_PIXELS.0, rows as i32 * PANEL_PIXELS.1);
    let mut svg = String::new();
    {
        let units = ((PIXEL * width) as u32, (PIXEL * height) as u32);
        let page = SVGBackend::with_string(&mut svg, units).into_drawing_area();
        page.fill(&WHITE)?;
        for (areas, row) in page.split_evenly((rows, 2)).chunks(2).zip(panels.chunks(2)) {
            let curves = row.iter().flat_map(|panel| &panel.curves);
            let top =
                curves.flat_map(|curve| &curve.points).map(|point| point.1).fold(0.0, f64::max);
            for (area, panel) in areas.iter().zip(row) {
                draw(area, panel, top)?;
            }
        }
        page.present()?;
    }
    let size = |scale| format!(r#"width="{}" height="{}""#, scale * width, scale * height);
    Ok(std::fs::write(path, svg.replacen(&size(PIXEL), &size(1), 1))?)
}

fn font(pixels: i32) -> (&'static str, i32) {
    ("sans-serif", pixels * PIXEL)
}

/// A tick's label, without trailing zeros.
fn tick(value: &f64) -> String {
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

fn draw(area: &Area, panel: &Panel, top: f64) -> Result<()> {
    // The curves are steepest at the ends, which must not lie on the axis.
    let Range { start, end } = panel.across;
    let margin = 0.02 * (end - start);
    let (above, legend) = area.split_vertically((PANEL_PIXELS.1 - 28) * PIXEL);
    let mut chart = ChartBuilder::on(&above)
        .caption(&panel.title, font(18))
        .margin(8 * PIXEL)
        .margin_right(20 * PIXEL)
        .x_label_area_size(38 * PIXEL)
        .y_label_area_size(50 * PIXEL)
        .build_cartesian_2d(start - margin..end + margin, 0.0..1.05 * top)?;
    chart
        .configure_mesh()
        .x_desc(panel.axes[0])
        .y_desc(panel.axes[1])
        .x_labels(7)
        .y_labels(8)
        .x_label_formatter(&tick)
        .y_label_formatter(&tick)
        .label_style(font(15))
        .set_all_tick_mark_size(3 * PIXEL)
        .max_light_lines(0)
        .bold_line_style(RGBColor(230, 230, 230).stroke_width(PIXEL as u32))
        .axis_style(BLACK.stroke_width(PIXEL as u32))
        .draw()?;

    let corner = area.get_base_pixel();
    let mut x = 30 * PIXEL;
    for curve in &panel.curves {
        let placed = curve.points.iter().map(|point| chart.backend_coord(point));
        line(area, curve.pen, placed.map(|(x, y)| (x - corner.0, y - corner.1)).collect())?;
        line(&legend, curve.pen, vec![(x, 10 * PIXEL), (x + 20 * PIXEL, 10 * PIXEL)])?;
        legend.draw_text(&curve.name, &font(15).into(), (x + 24 * PIXEL, 5 * PIXEL))?;
        x += (38 + 7 * curve.name.len() as i32) * PIXEL;
    }
    Ok(())
}

fn line(area: &Area, pen: Pen, points: Vec<(i32, i32)>) -> Result<()> {
    let stroke = |colour: RGBColor| colour.stroke_width(2 * PIXEL as u32);
    Ok(match pen {
        Pen::Solid(colour) => area.draw(&PathElement::new(points, stroke(colour))),
        Pen::Dashed(colour) => {
            area.draw(&DashedPathElement::new(points, 8 * PIXEL, 4 * PIXEL, stroke(colour)))
        }
    }?)
}
