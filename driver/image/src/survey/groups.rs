//! The groups of labels before and after a file's data, with the noise and stray marks among them.

use super::{
    card::{Card, Group, LABEL_LENGTH},
    file::TapeFile,
    items::{Glimpse, Items},
    labels::{Label, Volume},
    problem::Problem,
};
use crate::{
    Error,
    container::{Outline, SHORTEST_REAL_BLOCK},
    records::IBM_SHORTEST_BLOCK,
};

/// How many labels of a group are kept. The standards allow nine, and a few of the user's.
pub const MOST_LABELS: usize = 64;
/// A longer block is not what is left of a label.
const LONGEST_SPOILT_LABEL: usize = 2 * LABEL_LENGTH;
const ONE_EXTRA_MARK: Problem = Problem::ExtraMarks { count: 1 };

/// Moves to the start of the next file's data, and returns its header labels.
pub fn headers(
    items: &mut Items,
    file: &mut TapeFile,
    volume: &mut Option<Volume>,
) -> Result<Vec<Card>, Error> {
    let (mut cards, mut in_group) = (Vec::<Card>::new(), false);
    while let Some(item) = items.peek()? {
        let has_header = cards.iter().any(|card| card.number > 0);
        let Outline::Block { length, bad } = item else {
            items.take();
            let inside_group = has_header && more_headers_follow(items)?;
            if inside_group {
                file.report(ONE_EXTRA_MARK);
            } else if has_header {
                return Ok(cards);
            }
            in_group = inside_group;
            continue;
        };
        match items.card()?.filter(|card| card.group != Group::Trailer && (in_group || card.number > 0)) {
            // A second set of headers with no tape mark before it starts another file.
            Some(card) if card.number == 1 && has_header => break,
            Some(card) => {
                if bad {
                    file.report(Problem::BadLabel);
                }
                match (card.group, card.number, &mut *volume) {
                    (Group::Volume, 1, None) => *volume = Some(Volume::new(&card)),
                    (Group::Volume, 0, Some(volume)) if volume.user_labels.len() < MOST_LABELS => {
                        volume.user_labels.push(card.whole())
                    }
                    (Group::Header, ..) if !card.is_dummy() && cards.len() < MOST_LABELS => cards.push(card),
                    _ => {}
                }
                in_group = true;
                items.take_label();
            }
            None => {
                let spoilt = is_spoilt_label(items, length, bad)?;
                if !(spoilt && in_group || is_among_headers(items, length, spoilt, has_header)?) {
                    break;
                }
                file.report(stray_problem(length, spoilt));
                items.take();
            }
        }
    }
    if cards.iter().all(|card| card.number == 0) {
        cards.clear();
    } else if items.peek()?.is_some() {
        file.report(Problem::MissingMark);
    }
    Ok(cards)
}

/// Whether the tape mark just taken stands between two header labels.
fn more_headers_follow(items: &mut Items) -> Result<bool, Error> {
    items.peek()?;
    let mut ahead = items.look()?;
    let next = ahead.past_scraps()?;
    Ok(matches!(next, Glimpse::Label(card) if card.group == Group::Header && card.number != 1)
        && ahead.is_group_of_labels()?)
}

fn is_spoilt_label(items: &mut Items, length: usize, bad: bool) -> Result<bool, Error> {
    Ok(bad && (length == 0 || (SHORTEST_REAL_BLOCK..=LONGEST_SPOILT_LABEL).contains(&length))
        || items.is_cut_label()?)
}

fn stray_problem(length: usize, spoilt: bool) -> Problem {
    if spoilt || length >= LABEL_LENGTH { Problem::BadLabel } else { Problem::NoiseAmongLabels { count: 1 } }
}

/// Whether the block at hand, which is no label, is no file's data either.
fn is_among_headers(items: &mut Items, length: usize, spoilt: bool, has_header: bool) -> Result<bool, Error> {
    // Before the headers, anything longer may be a bootstrap.
    let scrap = length < if has_header { LABEL_LENGTH } else { IBM_SHORTEST_BLOCK };
    if length > LONGEST_SPOILT_LABEL || !(scrap || spoilt || items.is_labelled()) {
        return Ok(false);
    }
    let before_closing_marks =
        items.is_labelled() && items.marks_in_a_row < 2 && length < SHORTEST_REAL_BLOCK;
    let mut ahead = items.look_past();
    Ok(match ahead.past_scraps()? {
        Glimpse::Label(card) => {
            card.group != Group::Trailer && card.number > 0 && (scrap || spoilt || card.number > 1)
        }
        // With a trailer after the mark, this is the data, and the headers' own mark is missing.
        Glimpse::Mark if has_header => scrap && !ahead.past_scraps()?.is_trailer(),
        Glimpse::Mark if scrap => match ahead.past_scraps_and_marks()? {
            Glimpse::Label(card) => card.group != Group::Trailer && card.number == 1,
            _ => before_closing_marks,
        },
        Glimpse::End => before_closing_marks && !has_header,
        _ => false,
    })
}

/// Passes over a file's trailer labels, and returns them.
pub fn trailers(items: &mut Items, file: &mut TapeFile, headers: &[Card]) -> Result<Vec<Card>, Error> {
    let (mut cards, mut in_group) = (Vec::new(), false);
    if !items.is_labelled() && !is_first_label(items, file)? {
        return Ok(cards);
    }
    while let Some(item) = items.peek()? {
        let problem = match (item, items.card()?) {
            (_, Some(card)) if card.group == Group::Trailer => {
                if card.bad {
                    file.report(Problem::BadLabel);
                }
                cards.extend((cards.len() < MOST_LABELS).then_some(card));
                in_group = true;
                items.take_label();
                continue;
            }
            (_, Some(_)) => {
                if in_group {
                    file.report(Problem::MissingMark);
                }
                break;
            }
            (Outline::Block { length, bad }, _)
                if file.label.is_some() && is_spoilt_label(items, length, bad)? =>
            {
                in_group = true;
                Problem::BadLabel
            }
            (Outline::Block { length: length @ ..=LABEL_LENGTH, .. }, _) => {
                match items.look_past().past_scraps()? {
                    Glimpse::Mark | Glimpse::End if in_group => stray_problem(length, false),
                    next if next.is_trailer() => stray_problem(length, false),
                    Glimpse::Mark if length < SHORTEST_REAL_BLOCK && trailer_is_ahead(items, &cards)? => {
                        stray_problem(length, false)
                    }
                    _ => break,
                }
            }
            // A trailer for each header makes the group whole.
            (Outline::Mark, _) if cards.len() >= headers.len().max(2) => break,
            (Outline::Mark, _) if trailer_is_ahead(items, &cards)? => ONE_EXTRA_MARK,
            _ => break,
        };
        file.report(problem);
        items.take();
    }
    if !in_group && file.label.is_some() {
        file.report(Problem::NoTrailer);
    }
    Ok(cards)
}

/// Whether a reel that has shown no label has a trailer next, as when its start is lost.
fn is_first_label(items: &mut Items, file: &TapeFile) -> Result<bool, Error> {
    Ok(matches!(items.look()?.next()?, Glimpse::Label(card)
        if card.is(Group::Trailer, 1) && card.block_count().is_some_and(|count| count >= file.tally.blocks)))
}

/// Whether the marks and scraps from here lead to a trailer that has not been `seen`.
fn trailer_is_ahead(items: &mut Items, seen: &[Card]) -> Result<bool, Error> {
    let mut ahead = items.look_past();
    Ok(match ahead.past_scraps_and_marks()? {
        Glimpse::Label(card) if card.group == Group::Trailer && card.number == 0 => {
            ahead.is_group_of_labels()?
        }
        Glimpse::Label(card) => {
            card.group == Group::Trailer && seen.iter().all(|seen| seen.number < card.number)
        }
        _ => false,
    })
}

/// Sets what `cards` say of a file. A sound label is believed before a bad one, and then a header
/// before a trailer.
pub fn describe<'a>(file: &mut TapeFile, cards: impl Iterator<Item = &'a Card>) {
    let mut cards: Vec<&Card> = cards.collect();
    cards.sort_by_key(|card| card.bad);
    let Some(first) = cards.first() else { return };
    let mut label = Label::new(first.charset);
    cards.iter().for_each(|card| label.add(card));
    label.user_labels = cards.iter().filter(|card| card.number == 0).map(|card| card.whole()).collect();
    for header in cards.iter().filter(|card| card.group == Group::Header && !card.bad) {
        if let Some(trailer) = cards.iter().find(|card| card.is(Group::Trailer, header.number) && !card.bad) {
            label.compare(header, trailer);
        }
    }
    if !label.disagreements.is_empty() {
        file.report(Problem::LabelsDisagree);
    }
    file.label = Some(label);
    let firsts = || cards.iter().filter(|card| card.number == 1);
    file.created = firsts().find_map(|card| card.created()).or(file.created);
    if let Some(name) = firsts().find_map(|card| card.name()) {
        let rest = cards.iter().find_map(|card| card.rest_of_name(&name));
        file.name = Some(name + &rest.unwrap_or_default());
    }
}
