//! The remote tape protocol of rmt(8), which `tar`, `cpio` and `dump` speak over a pipe.

mod request;

use std::{
    collections::BTreeMap,
    io::{self, BufReader, Read, Write},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

// Public only for the tests and the fuzzer.
#[doc(hidden)]
pub use request::{LARGEST_COUNT, LONGEST_LINE, Request, parse};

use crate::{Error, Name, Op, Open, Result, St};

/// Answers requests until the input ends or `stop` is set, then closes the device. `unit` makes the
/// [`St`] for the number in a name. Only tape names can be opened, never files.
pub fn serve(
    input: impl Read + Send + 'static,
    mut output: impl Write,
    unit: impl FnMut(u8) -> St,
    stop: &Arc<AtomicBool>,
) -> io::Result<()> {
    // On a thread of its own, so that a signal can end the session while the client is silent.
    let (sender, requests) = mpsc::sync_channel(0);
    thread::Builder::new().name("rmt-reader".into()).spawn(move || {
        let mut input = BufReader::new(input);
        while let Some(request) = parse(&mut input).transpose() {
            let last = request.is_err();
            if sender.send(request).is_err() || last {
                break;
            }
        }
    })?;
    let mut session = Session { make: unit, units: BTreeMap::new(), open: None, stop };
    let mut converse = || loop {
        match requests.recv_timeout(Duration::from_millis(100)) {
            _ if stop.load(Ordering::Relaxed) => return Err(io::Error::other("interrupted")),
            Ok(Ok(request)) => output.write_all(&session.answer(request))?,
            Ok(Err(error)) => {
                output.write_all(&refusal(libc::EINVAL, &error.to_string()))?;
                return output.flush().and(Err(error));
            }
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
        output.flush()?;
    };
    let result = converse();
    session.close().map_err(io::Error::other).and(result)
}

fn refusal(errno: i32, message: &str) -> Vec<u8> {
    format!("E{errno}\n{}\n", message.replace(char::is_control, " ")).into_bytes()
}

struct Session<'a, F> {
    make: F,
    units: BTreeMap<u8, St>,
    open: Option<Name>,
    stop: &'a Arc<AtomicBool>,
}

impl<F: FnMut(u8) -> St> Session<'_, F> {
    fn answer(&mut self, request: Request) -> Vec<u8> {
        let number = |number: usize| format!("A{number}\n").into_bytes();
        let data = |data: Vec<u8>| [number(data.len()), data].concat();
        let mut device = self.open;
        let result = match request {
            Request::Open { name, flags } => {
                device = Name::parse(&name);
                match (self.close(), device) {
                    (Ok(()), None) => {
                        return refusal(libc::ENOENT, "only tape names such as tb0 and ntb0 can be opened");
                    }
                    (Ok(()), Some(name)) => self.open(name, flags).map(|()| number(0)),
                    (Err(error), _) => Err(error),
                }
            }
            Request::Close if self.open.is_none() => Err(Error::NotOpen),
            Request::Close => self.close().map(|()| number(0)),
            Request::Seek => self.st().map(|_| number(0)),
            Request::Read(room) => self.st().and_then(|st| st.read(room)).map(data),
            Request::Write(block) => self.st().and_then(|st| st.write(&block)).map(number),
            Request::Operate { code, count } => {
                self.st().and_then(|st| st.operate(Op::decode(code, count)?)).map(|()| number(0))
            }
            Request::Status => self.st().and_then(St::status).map(|report| data(report.to_mtget())),
            Request::Invalid(why) => Err(Error::Invalid(why)),
        };
        result.unwrap_or_else(|error| {
            device.inspect(|name| error.log(name));
            refusal(error.errno(), &error.explained())
        })
    }

    fn open(&mut self, name: Name, flags: i32) -> Result<()> {
        let st = self.units.entry(name.number).or_insert_with(|| (self.make)(name.number));
        st.set_interrupt(Arc::clone(self.stop));
        st.open(Open::new(flags, name.rewinds))?;
        self.open = Some(name);
        Ok(())
    }

    fn st(&mut self) -> Result<&mut St> {
        self.open.and_then(|name| self.units.get_mut(&name.number)).ok_or(Error::NotOpen)
    }

    fn close(&mut self) -> Result<()> {
        let result = self.st().map_or(Ok(()), St::close);
        self.open = None;
        result
    }
}
