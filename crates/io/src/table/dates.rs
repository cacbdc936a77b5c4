//! Recognising dates and times in text, and spelling those that a binary file stores as numbers.

pub const DAY_SECONDS: i64 = 86_400;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Whether `text` is like `2024-01-05`, `5/1/24`, `2024-01`, `9:30 AM` or `5 Jan 2024`.
pub fn is_date(text: &str) -> bool {
    let runs = |is_part: fn(char) -> bool| -> Vec<&str> {
        let runs = text.split(|c| !is_part(c));
        runs.filter(|run| !run.is_empty()).collect()
    };
    let (numbers, words) = (runs(|c| c.is_ascii_digit()), runs(char::is_alphabetic));
    let is_month = |word: &&str| {
        let word = word.to_ascii_lowercase();
        word.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(&word))
    };
    let lengths: Vec<_> = numbers.iter().map(|number| number.len()).collect();
    if words.iter().any(is_month) {
        return !numbers.is_empty();
    }
    let is_clock = text.contains(':');
    let is_worded = !is_clock && words.iter().any(|word| word.is_ascii());
    text.starts_with(|c: char| c.is_ascii_digit())
        && !is_worded
        && match lengths[..] {
            [4, 1..=2, 1..=2, ..] | [1..=2, 1..=2, 2 | 4, ..] => true,
            [4, 2] => numbers[1] <= "12" && text.contains(['-', '/']),
            [1..=2, 4] => text.contains('/'),
            [1..=2, 2] => is_clock,
            _ => false,
        }
}

/// Whether `value` reads as a date in the form 20240105.
pub fn is_packed_date(value: f64) -> bool {
    let digits = value as u32;
    f64::from(digits) == value
        && (1900..2100).contains(&(digits / 10_000))
        && (1..=12).contains(&(digits / 100 % 100))
        && (1..=31).contains(&(digits % 100))
}

/// The moment that is `seconds` after the start of 1970, as ISO 8601. Midnight is left out.
pub fn spell(seconds: i64) -> String {
    // Years are counted from March, so that a leap day comes last. 400 years have 146,097 days.
    let days = seconds.div_euclid(DAY_SECONDS) + 719_468;
    let (era, day) = (days.div_euclid(146_097), days.rem_euclid(146_097));
    let year = (day - day / 1460 + day / 36_524 - day / 146_096) / 365;
    let day = day - (365 * year + year / 4 - year / 100);
    let month = (5 * day + 2) / 153;
    let day = day - (153 * month + 2) / 5 + 1;
    let (year, month) = (400 * era + year + month / 10, (month + 2) % 12 + 1);
    match seconds.rem_euclid(DAY_SECONDS) {
        0 => format!("{year:04}-{month:02}-{day:02}"),
        time => format!("{year:04}-{month:02}-{day:02} {}", spell_time(time)),
    }
}

/// A time of day, or a duration.
pub fn spell_time(seconds: i64) -> String {
    let seconds = seconds.unsigned_abs();
    let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
    format!("{hours:02}:{minutes:02}:{:02}", seconds % 60)
}
