//! A logic analyser on the cable.

use tapebridge_protocol::Cable;
use tapebridge_simulator::line;

/// Something to time from or to: a change of any of the named lines.
#[derive(Clone, Copy, Debug)]
pub enum Edge<'a> {
    /// One is asserted.
    Rise(&'a str),
    /// One is released.
    Fall(&'a str),
    /// Either.
    Change(&'a str),
}

/// Every change of the cable's lines, except the oscillator's.
pub struct Trace {
    cable: Cable,
    ignored: u64,
    changes: Vec<(u64, u64)>,
    /// Every line that the board has asserted, however briefly.
    pub ever_asserted: u64,
}

impl Trace {
    pub(crate) fn new(cable: Cable) -> Self {
        Self { cable, ignored: line(cable, "OSC").unwrap_or(0), changes: vec![(0, 0)], ever_asserted: 0 }
    }

    pub(crate) fn record(&mut self, now: u64, levels: u64) {
        // The lines of one chip settle one by one, all at the same moment.
        if self.changes.len() > 1 {
            self.changes.pop_if(|&mut (time, _)| time == now);
        }
        if self.changes.last().is_none_or(|&(_, last)| last != levels & !self.ignored) {
            self.changes.push((now, levels & !self.ignored));
        }
    }

    /// Forgets all but the present levels.
    pub fn clear(&mut self) {
        self.changes.drain(..self.changes.len() - 1);
    }

    /// When the edge happened.
    pub fn times(&self, edge: Edge<'_>) -> Vec<u64> {
        self.find(edge).map(|(time, _)| time).collect()
    }

    /// What was asserted each time.
    pub fn levels(&self, edge: Edge<'_>) -> Vec<u64> {
        self.find(edge).map(|(_, levels)| levels).collect()
    }

    fn find(&self, edge: Edge<'_>) -> impl Iterator<Item = (u64, u64)> {
        let (Edge::Rise(names) | Edge::Fall(names) | Edge::Change(names)) = edge;
        let lines: u64 =
            names.split(' ').map(|name| line(self.cable, name).expect("a line of this cable")).sum();
        let happens = move |before: u64, after: u64| match edge {
            Edge::Rise(_) => !before & after,
            Edge::Fall(_) => before & !after,
            Edge::Change(_) => before ^ after,
        } & lines != 0;
        self.changes.windows(2).filter(move |pair| happens(pair[0].1, pair[1].1)).map(|pair| pair[1])
    }

    /// For each `to`, the time since the `from` before it, unless an `unless` came between.
    pub fn delays(&self, from: Edge<'_>, to: Edge<'_>, unless: Option<Edge<'_>>) -> Vec<u64> {
        let (starts, breaks) = (self.times(from), unless.map_or_else(Vec::new, |edge| self.times(edge)));
        let latest = |times: &[u64], before: u64| {
            times[..times.partition_point(|&time| time < before)].last().copied()
        };
        let delay = |end: u64| {
            latest(&starts, end).filter(|&start| latest(&breaks, end) < Some(start)).map(|start| end - start)
        };
        self.times(to).into_iter().filter_map(delay).collect()
    }
}
