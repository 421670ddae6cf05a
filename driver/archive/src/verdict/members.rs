//! Damage to the members of the archives that an image holds.

use serde::{Deserialize, Serialize};
use tapebridge_image::{Reader, ReelSet, Survey, printable};
use tapebridge_unpack::{Cause, Finding, Member, Options};

use super::Reason;

/// These keep a report small.
const MOST_NAMED: usize = 100;
const MOST_RANGES: usize = 4;
const LONGEST_NAME: usize = 300;

/// A member of an archive that has bytes missing or in doubt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DamagedMember {
    /// The number of the file in which its archive starts.
    pub file: u64,
    /// Its name.
    pub name: String,
    /// Which bytes, and why, in words.
    pub damage: String,
}

impl std::fmt::Display for DamagedMember {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&printable(&format!("{} in file {}, {}", self.name, self.file, self.damage)))
    }
}

/// Gathers the reasons that listing or unpacking members gives.
#[derive(Debug, Default)]
pub struct MemberDamage {
    count: u64,
    named: Vec<DamagedMember>,
    failed_checksums: u64,
    first_loss: Option<String>,
}

impl MemberDamage {
    /// Counts a damaged member or archive. Other findings are passed over.
    pub fn add(&mut self, finding: Finding<'_>) {
        match finding {
            Finding::Member(member) if member.is_damaged() => self.add_member(member),
            Finding::Notice(notice) if notice.is_damage => {
                self.first_loss.get_or_insert_with(|| format!("in file {}, {}", notice.file, notice.text));
            }
            _ => {}
        }
    }

    fn add_member(&mut self, member: &Member) {
        self.count += 1;
        self.failed_checksums += u64::from(member.damage.iter().any(|fault| fault.cause == Cause::Checksum));
        if self.named.len() < MOST_NAMED {
            let ranges = member.damage.iter().take(MOST_RANGES).map(ToString::to_string);
            let more = (member.damage.len() > MOST_RANGES).then(|| "and more".to_owned());
            let damage = ranges.chain(more).collect::<Vec<_>>().join("; ");
            let name = member.name.chars().take(LONGEST_NAME).collect();
            self.named.push(DamagedMember { file: member.file, name, damage });
        }
    }

    /// The reasons against the members that were read.
    pub fn reasons(self) -> impl Iterator<Item = Reason> {
        let members =
            (self.count > 0).then_some(Reason::DamagedMembers { count: self.count, named: self.named });
        members.into_iter().chain(self.first_loss.map(|first| Reason::IncompleteArchive { first }))
    }

    /// The reasons against a reading of a reel. A member that only goes on to another reel is none,
    /// so members are named only if the image `is_damaged` or one fails its checksum.
    pub(super) fn of_reading(reader: Reader, is_damaged: bool) -> Vec<Reason> {
        let mut damage = Self::default();
        // The image has its verdict even if its members cannot all be listed.
        let _ = tapebridge_unpack::list(
            &mut ReelSet::from(Survey::new(reader)),
            &Options::default(),
            |finding| {
                damage.add(finding);
                Ok(())
            },
        );
        let checksums = (damage.failed_checksums > 0)
            .then_some(Reason::FailedChecksums { count: damage.failed_checksums });
        damage.first_loss = None;
        if is_damaged || checksums.is_some() {
            checksums.into_iter().chain(damage.reasons()).collect()
        } else {
            Vec::new()
        }
    }
}
