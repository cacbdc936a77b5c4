//! A report as one HTML page that needs nothing else: no script, no font and no network.

mod charts;
mod markup;
mod sparsity;

pub use self::charts::{Axis, Series, bars, lines};
use self::markup::{Markup, escape, note, tag};
pub use self::sparsity::{any_sparsity, sparsity};

/// Every `&str` that it takes is text, and is escaped. Only a [`Markup`] goes in as it is.
pub struct Page(String);

impl Page {
    /// The verdict is the heading: green for a success, red for a failure, and plain for `None`.
    pub fn new(title: String, verdict: &str, is_good: Option<bool>) -> Self {
        let (title, verdict, style) = (escape(&title), escape(verdict), include_str!("style.css"));
        let class = is_good.map_or("plain", |is_good| if is_good { "good" } else { "bad" });
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
             <h1 class=\"{class}\">{verdict}</h1>\n<p class=\"command\">{title}</p>\n"
        ))
    }

    pub fn facts(&mut self, facts: &[(&'static str, String)]) {
        let fact = |(label, value): &(&str, String)| tag("dt", label) + &tag("dd", value);
        self.0 += &format!("<dl>{}</dl>\n", facts.iter().map(fact).collect::<String>());
    }

    /// An empty list is left out, with its heading.
    pub fn list(&mut self, heading: &str, items: &[String]) {
        if !items.is_empty() {
            let items: String = items.iter().map(|item| tag("li", item)).collect();
            self.figure(heading, &Markup(format!("<ul>{items}</ul>")));
        }
    }

    /// The first row is the header.
    pub fn table(&mut self, heading: &str, rows: &[Vec<String>]) {
        let row = |(k, cells): (usize, &Vec<String>)| {
            let cells = cells
                .iter()
                .map(|cell| tag(if k == 0 { "th" } else { "td" }, cell));
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let rows: String = rows.iter().enumerate().map(row).collect();
        self.figure(heading, &Markup(format!("<table>{rows}</table>")));
    }

    pub fn figure(&mut self, heading: &str, Markup(figure): &Markup) {
        self.0 += &format!("<section>{}\n{figure}</section>\n", tag("h2", heading));
    }

    /// Explains the figure above it.
    pub fn note(&mut self, text: &str) {
        self.0 += &(note(text) + "\n");
    }

    pub fn finish(self) -> String {
        self.0
            + concat!(
                "<footer>Krylith ",
                env!("CARGO_PKG_VERSION"),
                "</footer>\n</body>\n</html>\n"
            )
    }
}
