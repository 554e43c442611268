//! The other journals of an output, which are only read, and may still be growing.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::journal::{Header, Journal};
use super::shard::ranges;
use super::{Error, Files, Fingerprint, Shard};
use crate::base::progress::Monitor;

/// Each look opens every journal, which a shared file system should not be asked for too often.
const PAUSE_PER_PEER: Duration = Duration::from_millis(20);

struct Peer {
    shard: Option<Shard>,
    path: PathBuf,
    /// Where its sound frames end, once it is known to have our fingerprint.
    end: Option<u64>,
    is_finished: bool,
    /// Why no run can use its work any more, if that is so.
    outdated: Option<&'static str>,
    /// How the run that it belongs to differs from ours, if it does, and its number of units.
    other_run: Option<(Vec<String>, usize)>,
}

/// No file stays open, since there may be more shards than a process can have descriptors.
#[derive(Default)]
pub(super) struct Peers {
    fingerprint: Fingerprint,
    peers: Vec<Peer>,
    /// The peer, offset and header of each unit.
    frames: HashMap<u64, (usize, u64, Header)>,
    looked: Option<Instant>,
}

impl Peers {
    pub fn open(
        files: &Files,
        mut shards: Vec<Option<Shard>>,
        fingerprint: &Fingerprint,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        shards.sort_unstable();
        shards.dedup();
        let peer = |shard| {
            let path = files.journal(shard);
            Peer { shard, path, end: None, is_finished: false, outdated: None, other_run: None }
        };
        let peers = shards.into_iter().map(peer).collect();
        let mut peers = Self { fingerprint: fingerprint.clone(), peers, ..Self::default() };
        peers.look(monitor).map(|()| peers)
    }

    /// Like [`Self::look`], unless that was done a moment ago.
    pub fn glance(&mut self, monitor: &Monitor) -> Result<(), Error> {
        let pause = PAUSE_PER_PEER * self.peers.len() as u32;
        if self.looked.is_some_and(|at| at.elapsed() < pause) { Ok(()) } else { self.look(monitor) }
    }

    /// Finds the units that have been added since the last look.
    pub fn look(&mut self, monitor: &Monitor) -> Result<(), Error> {
        for (index, peer) in self.peers.iter_mut().enumerate() {
            let Some(journal) = Journal::reader(&peer.path)? else { continue };
            let Some((theirs, start)) = journal.head()? else { continue };
            let changes = self.fingerprint.changes_since(&theirs);
            if !changes.is_empty() {
                peer.outdated = self.fingerprint.outdates(&theirs);
                peer.other_run = Some((changes, journal.numbers().count()));
                continue;
            }
            let (mut end, mut found) = (peer.end.unwrap_or(start), Vec::new());
            while let Some((frame, _)) = journal.glimpse(end)? {
                monitor.check()?;
                found.push((frame.unit(), (index, end, frame)));
                end += frame.size();
            }
            // It may have been restarted with other options while it was read.
            if journal.head()?.is_some_and(|(still, _)| theirs.matches(&still)) {
                self.frames.extend(found.into_iter().filter(|(_, (.., frame))| frame.is_work()));
                peer.end = Some(end);
                peer.is_finished = journal.is_sealed() && end == journal.len();
            }
        }
        self.looked = Some(Instant::now());
        Ok(())
    }

    /// Whether one of `count` shards has yet to begin.
    pub fn awaits_one_of(&self, count: usize) -> bool {
        let is_sibling = |peer: &Peer| peer.shard.is_some_and(|shard| shard.count == count);
        self.peers.iter().any(|peer| is_sibling(peer) && peer.end.is_none())
    }

    /// Fails unless all of `count` shards are finished, and names those that are not.
    pub fn require(&self, files: &Files, count: usize) -> Result<(), Error> {
        let mut faults: Vec<(String, Vec<usize>)> = Vec::new();
        for peer in self.peers.iter().filter(|peer| !peer.is_finished) {
            let Some(shard) = peer.shard.filter(|shard| shard.count == count) else { continue };
            let fault = match &peer.other_run {
                Some((changes, _)) => format!("of a different run ({})", changes.join("; ")),
                None if peer.path.exists() => "unfinished or damaged".into(),
                None => "missing".into(),
            };
            match faults.iter_mut().find(|(known, _)| *known == fault) {
                Some((_, shards)) => shards.push(shard.index),
                None => faults.push((fault, vec![shard.index])),
            }
        }
        let describe = |(fault, shards): &(String, Vec<usize>)| match shards[..] {
            [one] => format!("shard {one} of {count} is {fault}"),
            _ => format!("shards {} of {count} are {fault}", ranges(shards)),
        };
        if faults.is_empty() {
            return Ok(());
        }
        let faults = faults.iter().map(describe).collect();
        Err(Error::Incomplete { output: files.output().into(), faults, count })
    }

    /// The shards whose work no run can use any more, each with the reason.
    pub fn outdated(&self) -> impl Iterator<Item = (Option<Shard>, &'static str)> {
        self.peers.iter().filter_map(|peer| Some((peer.shard, peer.outdated?)))
    }

    /// The other shards that hold finished work of a different run, each with the error that says so.
    pub fn of_other_runs(&self) -> impl Iterator<Item = (Option<Shard>, Error)> {
        self.peers.iter().filter(|peer| peer.outdated.is_none()).filter_map(|peer| {
            let (changes, units) = peer.other_run.clone().filter(|(_, units)| *units > 0)?;
            Some((peer.shard, Error::Changed { path: peer.path.clone(), units, changes }))
        })
    }

    pub fn units(&self) -> impl Iterator<Item = u64> {
        self.frames.keys().copied()
    }

    pub fn holds(&self, unit: u64) -> bool {
        self.frames.contains_key(&unit)
    }

    /// The bytes of a unit, if a peer has it.
    pub fn read(&self, unit: u64) -> Option<Result<Vec<u8>, Error>> {
        let &(peer, offset, header) = self.frames.get(&unit)?;
        let path = &self.peers[peer].path;
        let read = || {
            let frame = Journal::reader(path)?.map(|open| open.glimpse(offset)).transpose()?;
            let frame = frame.flatten().filter(|(found, _)| *found == header);
            frame.map(|(_, payload)| payload).ok_or_else(|| Error::lost(path, unit))
        };
        Some(read())
    }
}
