//! Fragments of HTML, with all text escaped.

/// HTML that is safe to insert as it is.
pub struct Markup(pub(super) String);

pub fn tag(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", escape(text))
}

pub fn note(text: &str) -> String {
    format!("<p class=\"note\">{}</p>", escape(text))
}

pub fn escape(text: &str) -> String {
    let entities = [
        ("&", "&amp;"),
        ("<", "&lt;"),
        (">", "&gt;"),
        ("\"", "&quot;"),
    ];
    entities
        .iter()
        .fold(text.to_owned(), |text, (sign, entity)| {
            text.replace(sign, entity)
        })
}
