//! Fifty scenarios recorded from Linux's st driver, through the calls that the kernel would make.

use tapebridge_device::cuse::{Call, Device};

use crate::bench::*;

type Outcome<T> = Result<T, i32>;

const OPS: [(&str, i16); 13] = [
    ("fsf", 1),
    ("bsf", 2),
    ("fsr", 3),
    ("bsr", 4),
    ("weof", 5),
    ("rewind", 6),
    ("nop", 8),
    ("bsfm", 10),
    ("fsfm", 11),
    ("eom", 12),
    ("setblk", 20),
    ("seek", 22),
    ("unknown_op", 999),
];
const FLAGS: [(&str, u64); 4] =
    [("BOT", 0x4000_0000), ("EOF", 0x8000_0000), ("EOD", 0x0800_0000), ("WR_PROT", 0x0400_0000)];
const ERRORS: [(&str, i32); 7] = [
    ("EIO", libc::EIO),
    ("ENOMEM", libc::ENOMEM),
    ("EBADF", libc::EBADF),
    ("EACCES", libc::EACCES),
    ("EBUSY", libc::EBUSY),
    ("ENOSYS", libc::ENOSYS),
    ("EINVAL", libc::EINVAL),
];

struct Client {
    device: Device,
    fill: u8,
}

impl Client {
    fn call(&mut self, call: Call, rewinds: bool) -> Outcome<Vec<u8>> {
        self.device.answer(&call, rewinds).unwrap().map_err(|error| error.errno())
    }

    fn ioctl(&mut self, command: u32, input: Vec<u8>) -> Outcome<Vec<u8>> {
        Ok(self.call(Call::Ioctl { command, input }, false)?.split_off(16))
    }

    fn op(&mut self, name: &str, count: i32) -> Outcome<()> {
        let code = OPS.iter().find(|op| op.0 == name).unwrap().1;
        self.ioctl(0x4008_6d01, [&code.to_ne_bytes()[..], &[0; 2], &count.to_ne_bytes()].concat()).map(drop)
    }

    fn reopen(&mut self, flags: i32, rewinds: bool) -> Outcome<()> {
        self.call(Call::Release, false)?;
        self.call(Call::Open { flags }, rewinds).map(drop)
    }

    fn restart(&mut self) -> Outcome<()> {
        self.reopen(libc::O_RDWR, false)?;
        self.op("rewind", 1)?;
        self.op("setblk", 0)
    }

    fn write(&mut self, length: usize) -> Outcome<u32> {
        self.fill += 1;
        let reply = self.call(Call::Write { data: vec![self.fill - 1; length], continues: false }, false)?;
        Ok(u32::from_ne_bytes(*reply.first_chunk().unwrap()))
    }

    fn prepare(&mut self) -> Outcome<()> {
        self.restart()?;
        self.fill = b'a';
        for length in [100, 200, 300, 0, 400, 500, 0, 600] {
            if length == 0 { self.op("weof", 1)? } else { self.write(length).map(drop)? }
        }
        self.fill = b'P';
        self.restart()
    }

    fn attempt(&mut self, words: &[&str]) -> Outcome<String> {
        let number = || words.get(1).map_or(1, |word| word.parse::<usize>().unwrap());
        let ok = |()| "ok".to_owned();
        match words[0] {
            "read" => {
                let data = self.call(Call::Read { room: number(), continues: false }, false)?;
                let runs: Vec<_> =
                    data.chunk_by(u8::eq).map(|run| format!("{}*{}", run[0] as char, run.len())).collect();
                Ok(if data.is_empty() { "0".into() } else { runs.join("+") })
            }
            "write" => self.write(number()).map(|count| count.to_string()),
            "reopen" => {
                let mode = ["ro", "wo", "rw"].iter().position(|&mode| mode == words[1]).unwrap();
                self.reopen(mode as i32, words.len() > 2).map(ok)
            }
            "second_open" => self.call(Call::Open { flags: 0 }, words[1] == "rewind").map(drop).map(ok),
            // The kernel answers this itself.
            "lseek" => Ok("0".into()),
            "tell" => {
                Ok(u64::from_ne_bytes(self.ioctl(0x8008_6d03, vec![])?.try_into().unwrap()).to_string())
            }
            "status" => {
                let mtget = self.ioctl(0x8030_6d02, vec![])?;
                let int = |offset: usize| i32::from_ne_bytes(*mtget[offset..].first_chunk().unwrap());
                let gstat = u64::from_ne_bytes(*mtget[24..].first_chunk().unwrap());
                let flags = FLAGS.iter().filter(|flag| gstat & flag.1 != 0);
                Ok(flags
                    .fold(format!("file={} block={}", int(40), int(44)), |text, flag| text + " " + flag.0))
            }
            "dump" => {
                self.restart()?;
                let mut seen = Vec::new();
                while !seen.ends_with(&["0".into(), "0".into()]) && seen.len() < 40 {
                    seen.push(self.step("read 65536"));
                }
                Ok(seen.join(" "))
            }
            name => self.op(name, number() as i32).map(ok),
        }
    }

    fn step(&mut self, text: &str) -> String {
        let name = |errno: i32| ERRORS.iter().find(|error| error.1 == errno).map(|error| error.0.to_owned());
        self.attempt(&text.split(' ').collect::<Vec<_>>())
            .unwrap_or_else(|errno| name(errno).unwrap_or_default())
    }
}

#[test]
fn every_drive_behaves_as_st_does() {
    let scenarios: Vec<&str> = include_str!("scenarios.txt").split("\n\n").skip(1).collect();
    assert_eq!(scenarios.len(), 50);
    for (drive, buffered) in every_drive().flat_map(|drive| [(drive, false), (drive, true)]) {
        let rig = rig(drive, "");
        let mut client = Client { device: Device::new(rig.open().buffer_writes(buffered)), fill: 0 };
        for scenario in &scenarios {
            let (name, steps) = scenario.split_once('\n').unwrap();
            client.prepare().unwrap();
            for (step, expected) in steps.lines().map(|line| line.trim().split_once(" -> ").unwrap()) {
                assert_eq!(client.step(step), expected, "{name}: {step} (buffered: {buffered})");
            }
        }
        assert_eq!(rig.sim.tally().broken_rules, []);
    }
}
