//! One spell of being plugged in: transfers go to the simulator, and its time is kept moving.

use std::{
    collections::VecDeque,
    io::{BufReader, Write},
    net::{Shutdown, TcpStream},
    sync::{
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver, RecvTimeoutError},
    },
    thread,
    time::{Duration, Instant},
};

use tapebridge_protocol::{Control, Link, usb};
use tapebridge_simulator::{Bus, Endpoints, Simulator};

use crate::wire::{self, Command, Transfer};

const SERIAL: &str = "E6600000GUEST001";
/// How long to wait for the host before letting the simulator catch up with the clock.
const TICK: Duration = Duration::from_millis(20);
/// After the host speaks, the simulator runs this far without waiting for the clock.
const ANSWER: Duration = Duration::from_millis(20);

struct Device {
    stream: TcpStream,
    simulator: Simulator,
    endpoints: Endpoints,
    /// Bulk IN transfers that wait for data: their numbers and lengths.
    waiting: VecDeque<(u32, usize)>,
}

pub fn serve(mut stream: TcpStream, simulator: Simulator, fast: &AtomicBool) -> anyhow::Result<()> {
    stream.set_nodelay(true)?;
    wire::import(&mut stream)?;
    let (sender, commands) = mpsc::channel();
    let mut input = BufReader::new(stream.try_clone()?);
    thread::spawn(move || while wire::read(&mut input).is_ok_and(|command| sender.send(command).is_ok()) {});
    let mut device = Device { stream, endpoints: simulator.endpoints(), simulator, waiting: VecDeque::new() };
    let result = device.run(&commands, fast);
    let _ = device.stream.shutdown(Shutdown::Both);
    result
}

impl Device {
    fn run(&mut self, commands: &Receiver<Command>, fast: &AtomicBool) -> anyhow::Result<()> {
        // The virtual time that the simulator is to reach, and the real time at which that was set.
        let (mut due, mut reckoned) = (self.simulator.now(), Instant::now());
        loop {
            let (now, fast) = (self.simulator.now(), fast.load(Ordering::Relaxed));
            let hurrying = fast && !self.waiting.is_empty() && !self.simulator.with_bus(Bus::is_stopped);
            match commands.recv_timeout(if hurrying || now < due { Duration::ZERO } else { TICK }) {
                Ok(command) => {
                    let spoke = matches!(&command, Command::Submit(transfer) if !transfer.inward);
                    self.obey(command)?;
                    due = if spoke { due.max(now + ANSWER) } else { due };
                    continue;
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            // A simulator that is slower than the clock is not made to pay it back.
            due = (due.max(now) + std::mem::replace(&mut reckoned, Instant::now()).elapsed())
                .min(now + 2 * TICK);
            self.advance(if hurrying { TICK * 5 } else { due - now })?;
            if self.simulator.now() + Duration::from_millis(2) >= due {
                due = self.simulator.now();
            }
        }
    }

    /// Lets time pass, and completes the first waiting transfer if the adapter has anything to say.
    fn advance(&mut self, duration: Duration) -> anyhow::Result<()> {
        let Some(&(id, length)) = self.waiting.front() else {
            self.simulator.idle(duration);
            return Ok(());
        };
        let mut data = vec![0; length];
        let mut filled = self.endpoints.receive(&mut data, duration)?;
        // A transfer goes on until the adapter pauses.
        while (1..length).contains(&filled) {
            match self.endpoints.receive(&mut data[filled..], Duration::from_millis(1))? {
                0 => break,
                more => filled += more,
            }
        }
        if filled > 0 {
            self.waiting.pop_front();
            self.stream.write_all(&wire::completed(id, 0, filled, &data[..filled]))?;
        }
        Ok(())
    }

    fn obey(&mut self, command: Command) -> anyhow::Result<()> {
        let reply = match command {
            Command::Unlink { id, victim } => {
                let place = self.waiting.iter().position(|waiting| waiting.0 == victim);
                wire::unlinked(
                    id,
                    place.and_then(|place| self.waiting.remove(place)).map_or(0, |_| libc::ECONNRESET),
                )
            }
            Command::Submit(Transfer { id, endpoint: 0, length, setup, .. }) => match self.control(setup) {
                Some(answer) => {
                    wire::completed(id, 0, answer.len().min(length), &answer[..answer.len().min(length)])
                }
                None => wire::completed(id, libc::EPIPE, 0, &[]),
            },
            Command::Submit(Transfer { id, inward: true, length, .. }) => {
                self.waiting.push_back((id, length));
                return Ok(());
            }
            Command::Submit(Transfer { id, data, .. }) => {
                self.endpoints.send(&data)?;
                wire::completed(id, 0, data.len(), &[])
            }
        };
        Ok(self.stream.write_all(&reply)?)
    }

    /// `None` stalls the request.
    fn control(&mut self, setup: [u8; 8]) -> Option<Vec<u8>> {
        let string = |text: &str| {
            let units = text.encode_utf16().flat_map(u16::to_le_bytes);
            [2 + 2 * text.len() as u8, 3].into_iter().chain(units).collect()
        };
        let word = |index: usize| u16::from_le_bytes(setup.as_chunks().0[index]);
        Some(match (setup[0], setup[1], word(1)) {
            (0x80, 6, 0x0100) => usb::DEVICE_DESCRIPTOR.into(),
            (0x80, 6, 0x0200) => usb::CONFIGURATION_DESCRIPTOR.into(),
            (0x80, 6, 0x0300) => vec![4, 3, 9, 4],
            (0x80, 6, 0x0301) => string(usb::MANUFACTURER),
            (0x80, 6, 0x0302) => string(usb::PRODUCT),
            (0x80, 6, 0x0303) => string(SERIAL),
            (0x80, 0, _) => vec![0, 0],
            // Clear a feature, set the configuration, set the interface.
            (0..=2, 1 | 9 | 11, _) => Vec::new(),
            (Control::REQUEST_TYPE, request, value) => {
                let mut answer = [0; 64];
                let length = self
                    .endpoints
                    .control(Control::from_setup(request, value, word(2))?, &mut answer)
                    .ok()?;
                answer[..length].into()
            }
            _ => return None,
        })
    }
}
