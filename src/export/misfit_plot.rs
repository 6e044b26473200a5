//! Residuals against distance for several models, as in Figure 4 of Reiter et al., in one self-contained SVG.

use quick_xml::escape::escape;

use crate::{
    assess::compare::{BIN_DEG, BIN_S, histogram, misfit_by_distance},
    numeric::stats::quantile,
    residuals::Residuals,
};

/// In pixels: the plot within a panel, and the room to its left, above it, to its right and below it.
const PLOT: [f64; 2] = [640.0, 220.0];
const MARGINS: [f64; 4] = [60.0, 34.0, 110.0, 46.0];
/// From few readings to many.
const COLOURS: [&str; 7] = ["#fff3c4", "#fee391", "#fec44f", "#fe9929", "#ec7014", "#bd4502", "#7a2a05"];
/// A mean of fewer readings is not drawn.
const MIN_BAR_READINGS: usize = 5;

/// The scales that all panels share.
struct Axes {
    far_deg: f64,
    limit_s: f64,
    /// Each colour starts at this many times the count of the last.
    count_ratio: usize,
}

impl Axes {
    fn x(&self, distance_deg: f64) -> f64 {
        PLOT[0] * distance_deg / self.far_deg
    }

    fn y(&self, residual_s: f64) -> f64 {
        PLOT[1] * (0.5 - residual_s.clamp(-self.limit_s, self.limit_s) / (2.0 * self.limit_s))
    }
}

/// A panel for each title and its model's residuals, from the top down.
pub(crate) fn misfit_plot(models: &[(String, &Residuals)]) -> String {
    let readings = || models.iter().flat_map(|(_, residuals)| &residuals.readings);
    let most = models.iter().flat_map(|(_, residuals)| histogram(residuals).into_values()).max().unwrap_or(1);
    let axes = Axes {
        far_deg: readings().map(|reading| reading.distance_deg).fold(1.0, f64::max).ceil(),
        limit_s: quantile(readings().map(|reading| reading.unexplained_s().abs()), 0.995).ceil().max(2.0),
        count_ratio: ((most as f64).powf((COLOURS.len() as f64).recip()).ceil() as usize).max(2),
    };
    let (width, step) = (MARGINS[0] + PLOT[0] + MARGINS[2], MARGINS[1] + PLOT[1] + MARGINS[3]);
    let height = step * models.len() as f64;
    let panels = models.iter().enumerate().map(|(index, (title, residuals))| {
        let (left, top) = (MARGINS[0], MARGINS[1] + step * index as f64);
        let title = title.replace(char::is_control, " ");
        format!(
            "<g transform=\"translate({left} {top})\">\n<text y=\"-10\" font-weight=\"bold\">{}</text>\n{}{}{}</g>\n",
            escape(&title),
            cells_and_bars(&axes, residuals),
            frame(&axes),
            legend(&axes)
        )
    });
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"sans-serif\" font-size=\"12\">\n<title>Residuals against distance, with their mean and standard \
         deviation in each degree</title>\n<rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n{}</svg>\n",
        panels.collect::<String>()
    )
}

fn cells_and_bars(axes: &Axes, residuals: &Residuals) -> String {
    let cells = histogram(residuals).into_iter().filter_map(|([column, row], count)| {
        let [top, bottom] = [row + 1, row].map(|edge| axes.y(f64::from(edge) * BIN_S));
        let (x, colour) =
            (axes.x(f64::from(column) * BIN_DEG), (count.ilog(axes.count_ratio) as usize).min(COLOURS.len() - 1));
        (top < bottom).then(|| rectangle([x, top], [axes.x(BIN_DEG), bottom - top], COLOURS[colour]))
    });
    let bars = misfit_by_distance(residuals).into_iter().filter(|bin| bin.readings >= MIN_BAR_READINGS).map(|bin| {
        let (x, [low, middle, high]) =
            (axes.x(bin.distance_deg), [-1.0, 0.0, 1.0].map(|off| axes.y(bin.mean_s + off * bin.sigma_s)));
        format!(
            "<path d=\"M{x:.1} {low:.1}V{high:.1}\" stroke=\"#1450b4\" stroke-width=\"1.5\"/>\
             <circle cx=\"{x:.1}\" cy=\"{middle:.1}\" r=\"2.5\" fill=\"#1450b4\"/>\n"
        )
    });
    cells.chain(bars).collect()
}

fn rectangle([x, y]: [f64; 2], [width, height]: [f64; 2], colour: &str) -> String {
    format!(
        "<rect x=\"{x:.2}\" y=\"{y:.2}\" width=\"{width:.2}\" height=\"{height:.2}\" fill=\"{colour}\" shape-rendering=\"crispEdges\"/>\n"
    )
}

fn label([x, y]: [f64; 2], anchor: &str, text: impl std::fmt::Display) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{text}</text>\n")
}

/// Round values from zero up to `limit`, at most `most` of them after zero.
fn ticks(limit: f64, most: f64) -> impl Iterator<Item = f64> {
    let step = [1.0, 2.0, 5.0, 10.0, 20.0, 50.0]
        .into_iter()
        .find(|step| limit / step <= most)
        .unwrap_or((limit / most).ceil());
    (0..=(limit / step) as usize).map(move |index| index as f64 * step)
}

fn frame(axes: &Axes) -> String {
    let [width, height] = PLOT;
    let along = ticks(axes.far_deg, 12.0).map(|deg| label([axes.x(deg), height + 16.0], "middle", deg));
    let residuals_s = ticks(axes.limit_s, 4.0).chain(ticks(axes.limit_s, 4.0).skip(1).map(|seconds| -seconds));
    let up = residuals_s.map(|seconds| label([-6.0, axes.y(seconds) + 4.0], "end", seconds));
    let lines = format!(
        "<path d=\"M0 0H{width}V{height}H0ZM0 {}H{width}\" fill=\"none\" stroke=\"#444\" stroke-width=\"0.8\"/>\n\
         <g transform=\"rotate(-90)\">{}</g>\n",
        axes.y(0.0),
        label([-height / 2.0, -36.0], "middle", "observed - predicted (s)")
    );
    along.chain(up).chain([lines, label([width / 2.0, height + 34.0], "middle", "distance (degrees)")]).collect()
}

fn legend(axes: &Axes) -> String {
    let (x, side) = (PLOT[0] + 16.0, 20.0);
    let entries = (0..).zip(COLOURS).map(|(step, colour): (u32, _)| {
        let y = PLOT[1] - side * f64::from(step + 1);
        rectangle([x, y], [side, side], colour)
            + &label([x + side + 6.0, y + 14.0], "start", format!("{}+", axes.count_ratio.pow(step)))
    });
    entries.chain([label([x, PLOT[1] - side * COLOURS.len() as f64 - 8.0], "start", "readings")]).collect()
}
