//! Deciding how to read a file: the user's word first, then the label's, then a guess.

use serde::Serialize;

use super::{ExtractOptions, Mode};
use crate::{
    Charset, Contents, Label, Packing, RecordFormat, TapeFile,
    records::Kind,
    survey::{Clues, guess_from},
};

const CARD_COLUMNS: usize = 80;

/// How a file's blocks were turned into its output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Recipe {
    /// How the frames were unpacked.
    pub packing: Packing,
    /// The record format; none where blocks were simply joined.
    pub record_format: Option<RecordFormat>,
    /// The length of fixed records.
    pub record_length: Option<usize>,
    /// The character set, for text.
    pub charset: Option<Charset>,
    /// The record format came from neither a label nor the user.
    pub guessed: bool,
}

impl Recipe {
    /// `reel` is how a GCOS label, if there was one, was written.
    pub(super) fn choose(
        options: &ExtractOptions,
        file: &TapeFile,
        clues: &Clues,
        reel: Option<(Packing, Charset)>,
    ) -> Self {
        let mut recipe = Self {
            packing: Packing::Bytes,
            record_format: None,
            record_length: None,
            charset: None,
            guessed: false,
        };
        if options.mode == Mode::Raw {
            return recipe;
        }
        let label = file.label.as_ref();
        let labelled_packing = label.and_then(|label| label.converted.then_some(Packing::Converted));
        recipe.packing = options.packing.or(labelled_packing).unwrap_or(Packing::Bytes);
        if options.mode == Mode::Text {
            let (packing, charset) = text_reading(options, label, clues, reel);
            (recipe.packing, recipe.charset) = (packing, Some(charset));
        } else if recipe.packing.has_words() {
            return recipe;
        }
        let implied = options.record_length.map(|_| RecordFormat::plain(Kind::Fixed));
        recipe.record_format =
            options.record_format.or(implied).or(label.and_then(|label| label.record_format));
        if recipe.record_format.is_some_and(RecordFormat::is_fixed) {
            let labelled = label.and_then(|label| label.record_length).map(|length| length as usize);
            recipe.record_length = options.record_length.or(labelled).filter(|&length| length > 0);
        }
        recipe
    }

    /// Settles what ends a line of text. Returns whether the text brings its own line ends.
    pub(super) fn find_lines(
        &mut self,
        options: &ExtractOptions,
        label: Option<&Label>,
        clues: &Clues,
    ) -> bool {
        let told = options.record_format.is_some() || options.record_length.is_some();
        let Some(charset) = self.charset.filter(|_| !told) else { return false };
        let sample: Vec<_> =
            clues.sample.iter().map(|block| self.packing.characters(block, charset)).collect();
        let table = charset.table();
        let has_line_feed = sample.iter().flatten().any(|&code| table[usize::from(code)] == '\n');
        let is_ascii = charset.is_ascii();
        if is_ascii && has_line_feed && label.is_some_and(|label| label.has_own_line_ends) {
            return true;
        }
        let kind = self.record_format.map(|format| format.kind);
        if !matches!(kind, None | Some(Kind::Fixed | Kind::Undefined)) {
            return false;
        }
        let is_text =
            matches!(clues.contents, Some(Contents::AsciiText | Contents::EbcdicText | Contents::BcdText));
        if kind.is_none() && clues.variable && self.packing == Packing::Bytes {
            (self.record_format, self.guessed) = (Some(RecordFormat::plain(Kind::Variable)), true);
            return false;
        }
        // A stray line feed in labelled card images does not make them a stream; one among text does.
        let has_line_ends = has_line_feed && (self.record_length.is_none() || is_text);
        if is_ascii && (has_line_ends || matches!(clues.contents, Some(Contents::Dos11 | Contents::Multics)))
        {
            (self.record_format, self.record_length) = (None, None);
            return true;
        }
        let cards = is_text
            && sample.iter().any(|codes| codes.len() > CARD_COLUMNS)
            && sample.iter().all(|codes| codes.len().is_multiple_of(CARD_COLUMNS));
        if cards && self.record_length.is_none() && kind != Some(Kind::Undefined) {
            (self.record_format, self.record_length) =
                (Some(RecordFormat::plain(Kind::Fixed)), Some(CARD_COLUMNS));
            self.guessed = true;
        }
        false
    }
}

fn text_reading(
    options: &ExtractOptions,
    label: Option<&Label>,
    clues: &Clues,
    reel: Option<(Packing, Charset)>,
) -> (Packing, Charset) {
    let unsure = matches!(clues.contents, None | Some(Contents::VariableRecords | Contents::SevenTrack));
    let (packing, charset) = match (label, reel) {
        (Some(label), _) if label.converted => (Packing::Converted, Charset::EBCDIC),
        (Some(label), _) if label.charset.is_six_bit() => (Packing::SixBit, label.charset),
        (Some(label), _) if unsure => (Packing::Bytes, label.charset),
        (None, Some(reel)) if unsure => reel,
        _ => (clues.packing, clues.charset),
    };
    settle(options.packing, options.charset, (packing, charset))
}

/// How to show one block as text: `packing` and `charset` where given, and a guess where not.
pub fn likely_reading(
    block: &[u8],
    packing: Option<Packing>,
    charset: Option<Charset>,
) -> (Packing, Charset) {
    let clues = Clues::from_header(block).unwrap_or_else(|| guess_from(&[block.to_vec()], false));
    settle(packing, charset, (clues.packing, clues.charset))
}

/// Fills in whichever of a packing and a character set the user left out, keeping to the `likely`
/// pair where it goes with what was given.
fn settle(
    packing: Option<Packing>,
    charset: Option<Charset>,
    likely: (Packing, Charset),
) -> (Packing, Charset) {
    // Text that is ASCII only without its top bit is not what anyone means by Latin-1.
    let charset = if charset == Some(Charset::ASCII) && likely.1 == Charset::ASCII_7 {
        Some(likely.1)
    } else {
        charset
    };
    match (packing, charset) {
        (Some(packing), Some(charset)) => (packing, charset),
        (None, None) => likely,
        (Some(packing), None) if packing == likely.0 => likely,
        (Some(packing @ Packing::SixBit), None) => (packing, Charset::BCD),
        (Some(packing @ Packing::Converted), None) => (packing, Charset::EBCDIC),
        (Some(packing @ Packing::Binary7), None) => (packing, Charset::HONEYWELL),
        (Some(packing), None) => (packing, Charset::ASCII),
        (None, Some(charset)) => match (likely.0, charset.is_six_bit()) {
            // On nine tracks, Honeywell's characters can only be packed in words.
            (Packing::Bytes, true) if charset == Charset::HONEYWELL => (Packing::Binary, charset),
            (Packing::Bytes, true) => (Packing::SixBit, charset),
            (Packing::SixBit, false) => (Packing::Bytes, charset),
            (packing, _) => (packing, charset),
        },
    }
}
