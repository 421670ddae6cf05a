//! The few SVG shapes that a map needs. All text goes through [`escaped`].

use tapebridge_image::printable;

pub const INK: &str = "#26221d";
pub const FAINT: &str = "#6f675c";
pub const RULE: &str = "#ddd5c6";

/// The average width of a character, in font sizes. It errs on the wide side.
const CHARACTER: f64 = 0.6;

#[derive(Default)]
pub struct Svg(pub String);

#[derive(Clone, Copy)]
pub struct Pen {
    size: f64,
    colour: &'static str,
    anchor: &'static str,
    bold: bool,
}

pub const fn pen(size: f64, colour: &'static str) -> Pen {
    Pen { size, colour, anchor: "start", bold: false }
}

impl Pen {
    pub const fn bold(self) -> Self {
        Self { bold: true, ..self }
    }

    pub const fn centred(self) -> Self {
        Self { anchor: "middle", ..self }
    }

    pub const fn right(self) -> Self {
        Self { anchor: "end", ..self }
    }

    fn character(self) -> f64 {
        self.size * CHARACTER * if self.bold { 1.2 } else { 1.0 }
    }

    pub fn width(self, text: &str) -> f64 {
        text.chars().count() as f64 * self.character()
    }

    /// The text, cut short if it is wider than this.
    pub fn fit(self, text: &str, width: f64) -> String {
        let most = (width / self.character()) as usize;
        if text.chars().count() <= most {
            text.into()
        } else {
            text.chars().take(most.saturating_sub(1)).chain(['…']).collect()
        }
    }

    /// The text in lines no wider than this.
    pub fn wrap(self, text: &str, width: f64) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        for word in text.split_whitespace() {
            match lines.last_mut().filter(|line| self.width(line) + self.width(word) < width) {
                Some(line) => line.extend([" ", word]),
                None => lines.push(self.fit(word, width)),
            }
        }
        lines
    }
}

pub fn escaped(text: &str) -> String {
    // XML has no way at all to write the last two code points of the basic plane.
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

impl Svg {
    pub fn text(&mut self, x: f64, y: f64, Pen { size, colour, anchor, bold }: Pen, text: &str) {
        let weight = if bold { r#" font-weight="bold""# } else { "" };
        let style = format!(r#"font-size="{size}" fill="{colour}" text-anchor="{anchor}"{weight}"#);
        self.0 += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {style}>{}</text>\n", escaped(text));
    }

    pub fn rect(&mut self, x: f64, y: f64, width: f64, height: f64, fill: &str) {
        self.0 += &format!(
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"{fill}\"/>\n"
        );
    }

    pub fn disc(&mut self, x: f64, y: f64, radius: f64, fill: &str) {
        self.0 += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{fill}\"/>\n");
    }

    pub fn ring(&mut self, x: f64, y: f64, inner: f64, outer: f64, colour: &str) {
        let (radius, width) = ((inner + outer) / 2.0, outer - inner);
        let stroke = format!(r#"fill="none" stroke="{colour}" stroke-width="{width:.2}""#);
        self.0 += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.2}\" {stroke}/>\n");
    }

    pub fn polygon(&mut self, x: f64, y: f64, corners: &[(f64, f64)], fill: &str) {
        let points: Vec<_> = corners.iter().map(|(dx, dy)| format!("{:.1},{:.1}", x + dx, y + dy)).collect();
        self.0 += &format!("<polygon points=\"{}\" fill=\"{fill}\"/>\n", points.join(" "));
    }

    pub fn dashes(&mut self, x: f64, from: f64, to: f64) {
        self.0 +=
            &format!("<path d=\"M{x:.1} {from:.1}V{to:.1}\" stroke=\"{INK}\" stroke-dasharray=\"3 3\"/>\n");
    }
}
