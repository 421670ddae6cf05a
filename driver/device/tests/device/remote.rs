//! Whole rmt conversations.

use std::{io::Cursor, sync::Arc};

use tapebridge_device::rmt;

use crate::bench::*;

fn converse(rig: &Arc<Rig>, requests: &str) -> (String, bool) {
    let mut replies = Vec::new();
    let ended = rmt::serve(Cursor::new(requests.to_owned()), &mut replies, |_| rig.closed(), &Arc::default());
    (String::from_utf8_lossy(&replies).into_owned(), ended.is_ok())
}

#[test]
fn blocks_go_out_and_come_back() {
    let rig = rig(BOTH[0], "");
    let requests = "O/dev/tb0\n65 O_WRONLY|O_CREAT\nW3\naaaW2\nbbC\nOntb0\n0\nR9\nL0\n0\nR9\nR9\nI6\n1\nR3\n";
    let replies = "A0\nA3\nA2\nA0\nA0\nA3\naaaA0\nA2\nbbA0\nA0\nA3\naaa";
    assert_eq!(converse(&rig, requests), (replies.into(), true));
    rig.assert_holds("a*3 b*2 | |");
}

#[test]
fn reading_to_the_double_mark_and_backing_over_one_appends_a_file() {
    let rig = rig(BOTH[0], "a*1 | |");
    let replies = "A0\nA1\naA0\nA0\nA0\nA2\nA0\n";
    assert_eq!(converse(&rig, "Ontb0\n2\nR99\nR99\nR99\nI2\n1\nW2\nbbC\n"), (replies.into(), true));
    rig.assert_holds("a*1 | b*2 | |");
}

#[test]
fn errors_carry_their_numbers_and_the_session_goes_on() {
    let rig = rig(BOTH[0], "a | |");
    let requests = "R1\nO/etc/passwd\n0\nOntb0\nO_SIDEWAYS\nOntb0\n0\nW1\nxR4294967296\nI999\n1\nR1\nR1\n";
    let (replies, ended) = converse(&rig, requests);
    let codes: Vec<_> = replies.lines().filter(|line| line.starts_with(['A', 'E'])).collect();
    assert_eq!((codes.join(" "), ended), ("E9 E2 E22 A0 E9 E22 E38 E12 A0".into(), true));
}

#[test]
fn a_client_that_vanishes_inside_a_block_leaves_a_closed_file_without_it() {
    let rig = rig(BOTH[0], "");
    assert!(!converse(&rig, "Ontb0\n1\nW2\naaW9\nbb").1);
    rig.assert_holds("a*2 | |");
}

#[test]
fn status_is_a_struct_mtget_with_or_without_a_newline() {
    let (replies, _) = converse(&rig(BOTH[0], "a | |"), "Ontb0\n0\nSS\nC\n");
    assert_eq!(replies.matches(&format!("A{}\nr", 5 * size_of::<usize>() + 8)).count(), 2);
    assert!(replies.ends_with("A0\n"));
}
