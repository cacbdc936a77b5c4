//! Warnings that may apply to many columns, gathered into one sentence each.

/// How many items a sentence lists.
const LISTED: usize = 6;

#[derive(Default)]
pub struct Notes(Vec<(&'static str, Vec<String>)>);

impl Notes {
    pub fn add(&mut self, heading: &'static str, item: String) {
        match self.0.iter_mut().find(|(known, _)| *known == heading) {
            Some((_, items)) => items.push(item),
            None => self.0.push((heading, vec![item])),
        }
    }

    pub fn into_sentences(self) -> impl Iterator<Item = String> {
        let sentence = |(heading, items): (_, Vec<_>)| format!("{heading}: {}", list(items));
        self.0.into_iter().map(sentence)
    }
}

/// The first few `items`, and the number of the others.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(LISTED).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
