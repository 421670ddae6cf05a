//! Random operations against a list and an index: reading and looking ahead must never show.

use std::time::Duration;

use tapebridge_device::Op;
use tapebridge_simulator::Recorded::{self, Block, Mark};

use crate::bench::*;

struct List {
    items: Vec<Recorded>,
    at: usize,
}

impl List {
    /// The next item, unless it is the second of two marks that end the reel.
    fn forward(&mut self) -> Option<Recorded> {
        let closing = self.at + 1 == self.items.len() && self.items.ends_with(&[Mark, Mark]);
        self.items.get(self.at).filter(|_| !closing).cloned().inspect(|_| self.at += 1)
    }

    fn back(&mut self) -> Option<Recorded> {
        self.at = self.at.checked_sub(1)?;
        Some(self.items[self.at].clone())
    }

    fn blocks(&mut self, count: u32, step: fn(&mut Self) -> Option<Recorded>) -> bool {
        (0..count).all(|_| matches!(step(self), Some(Block { .. })))
    }

    fn files(&mut self, count: u32, step: fn(&mut Self) -> Option<Recorded>) -> bool {
        (0..count).all(|_| std::iter::from_fn(|| step(self)).any(|item| item == Mark))
    }
}

#[test]
fn the_tape_is_always_where_the_client_thinks() {
    for (seed, drive) in (0..).zip(every_drive().flat_map(|drive| [drive; 4])) {
        let mut random = fastrand::Rng::with_seed(seed);
        let words: Vec<_> = (0..30).map(|_| ["|", "a", "a", "b*30", "c*900"][random.usize(..5)]).collect();
        let reel = words.join(" ") + " | |";
        let rig = rig(drive, &reel);
        let (mut st, mut list) = (rig.open(), List { items: items(&reel), at: 0 });
        for _ in 0..80 {
            let (count, choice) = (random.u32(1..4), random.u8(..13));
            println!("seed {seed}: choice {choice}, count {count}, at {}", list.at);
            let mut check = |op, expected: bool| assert_eq!(st.operate(op).is_ok(), expected, "{op:?}");
            match choice {
                0 => check(Op::ForwardBlocks(count), list.blocks(count, List::forward)),
                1 => check(Op::BackBlocks(count), list.blocks(count, List::back)),
                2 => check(Op::ForwardFiles(count), list.files(count, List::forward)),
                3 => check(Op::BackFiles(count), list.files(count, List::back)),
                4 if count == 1 => check(Op::EndOfData, !list.files(u32::MAX, List::forward)),
                4 => rig.sim.idle(Duration::from_millis(1100) * count),
                5 | 6 => {
                    if choice == 6 && count == 1 {
                        st.write(&[b'w'; 80]).unwrap();
                        list.items.splice(list.at.., items("w | |"));
                        list.at += 2;
                    }
                    st.close().unwrap();
                    assert_eq!(rig.head(), list.at as u64);
                    if count == 2 {
                        drop(st);
                        st = rig.closed();
                    }
                    st.open(read_write()).unwrap();
                }
                _ => match list.forward() {
                    Some(Block { data, .. }) => assert_eq!(st.read(1000).unwrap(), data),
                    Some(Mark) => assert_eq!(st.read(1000).unwrap(), []),
                    None => assert_eq!(st.read(1000).unwrap_or_default(), []),
                },
            }
            if let Ok(address) = st.tell() {
                assert_eq!(address, list.at as u64);
            }
        }
        assert!(rig.reel() == list.items);
        assert_eq!(rig.sim.tally().broken_rules, []);
    }
}
