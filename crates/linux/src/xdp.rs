//! Sending through an AF_XDP socket, which hands frames straight to the driver. It needs no BPF
//! program, since it receives nothing.

use std::{
    io,
    os::fd::{AsFd, OwnedFd},
    sync::atomic::Ordering::{Acquire, Relaxed, Release},
    thread,
    time::{Duration, Instant},
};

use rustix::{
    io::Errno,
    net::{
        self, AddressFamily, SendFlags, SocketFlags, SocketType, sockopt,
        xdp::{self, SocketAddrXdp, SocketAddrXdpFlags},
    },
};

use crate::{port::BATCH, sys::Words};

const SLOTS: u32 = 1024;
const SLOT_WORDS: usize = 512;
/// An address of two words, a length and options.
const DESCRIPTOR_WORDS: usize = 4;
/// How long a flush waits for a driver whose queue is full. The next flush goes on from there.
const PATIENCE: Duration = Duration::from_millis(100);
/// The kernel frees an interface's queue some time after its last user has closed it.
const BIND_PAUSES: [Duration; 100] = [Duration::from_millis(20); 100];

#[derive(Debug)]
pub(crate) struct Express {
    socket: OwnedFd,
    frames: Words,
    requests: Words,
    completions: Words,
    offsets: xdp::XdpMmapOffsets,
    /// How many frames were queued, and how many of them since the last flush.
    queued: u32,
    unflushed: usize,
    /// How many were queued when the kernel last had taken all, unless it has looked since.
    drained_at: Option<u32>,
    /// The frames that the interface has not taken.
    pub(crate) refused: u64,
}

fn word(byte_offset: u64) -> usize {
    byte_offset as usize / 4
}

impl Express {
    /// The longest frame that a slot holds.
    pub(crate) const LONGEST: usize = 4 * SLOT_WORDS;

    /// Takes the interface's first queue.
    pub(crate) fn open(interface: u32) -> io::Result<Self> {
        let socket =
            net::socket_with(AddressFamily::XDP, SocketType::RAW, SocketFlags::CLOEXEC, None)?;
        let frames =
            Words::for_xdp_frames(socket.as_fd(), SLOTS as usize * SLOT_WORDS, Self::LONGEST)?;
        sockopt::set_xdp_umem_fill_ring_size(&socket, 1)?;
        sockopt::set_xdp_umem_completion_ring_size(&socket, SLOTS)?;
        sockopt::set_xdp_tx_ring_size(&socket, SLOTS)?;
        let offsets = sockopt::xdp_mmap_offsets(&socket)?;
        let ring = |start, ring: xdp::XdpRingOffset, words_each: usize| {
            Words::of(socket.as_fd(), start, word(ring.desc) + SLOTS as usize * words_each)
        };
        let requests = ring(xdp::XDP_PGOFF_TX_RING, offsets.tx, DESCRIPTOR_WORDS)?;
        let completions = ring(xdp::XDP_UMEM_PGOFF_COMPLETION_RING, offsets.cr, 2)?;
        let address = SocketAddrXdp::new(SocketAddrXdpFlags::XDP_COPY, interface, 0);
        let mut pauses = BIND_PAUSES.into_iter();
        while let Err(error) = net::bind(&socket, &address) {
            thread::sleep(pauses.next().filter(|_| error == Errno::BUSY).ok_or(error)?);
        }
        let (queued, unflushed, drained_at, refused) = (0, 0, Some(0), 0);
        Ok(Self {
            socket,
            frames,
            requests,
            completions,
            offsets,
            queued,
            unflushed,
            drained_at,
            refused,
        })
    }

    /// The frame must not pass [`Self::LONGEST`]. It leaves with a full batch, or at the next flush.
    #[inline]
    pub(crate) fn send(&mut self, frame: &[u8]) {
        let completed = self.completions[word(self.offsets.cr.consumer)].load(Relaxed);
        if self.queued.wrapping_sub(completed) == SLOTS {
            self.refused += 1;
        } else {
            self.enqueue(frame);
        }
        self.unflushed += 1;
        if self.unflushed == BATCH {
            self.flush();
        }
    }

    #[inline]
    fn enqueue(&mut self, frame: &[u8]) {
        let slot = (self.queued % SLOTS) as usize;
        let ((whole, rest), mut last) = (frame.as_chunks(), [0; 4]);
        last[..rest.len()].copy_from_slice(rest);
        let cells = self.frames[slot * SLOT_WORDS..][..SLOT_WORDS].iter();
        cells
            .zip(whole.iter().chain([&last]))
            .for_each(|(cell, bytes)| cell.store(u32::from_ne_bytes(*bytes), Relaxed));
        let descriptor = &self.requests[word(self.offsets.tx.desc) + slot * DESCRIPTOR_WORDS..];
        descriptor[usize::from(cfg!(target_endian = "big"))]
            .store((slot * Self::LONGEST) as u32, Relaxed);
        descriptor[2].store(frame.len() as u32, Relaxed);
        self.queued = self.queued.wrapping_add(1);
    }

    pub(crate) fn flush(&mut self) {
        self.unflushed = 0;
        let producer = &self.requests[word(self.offsets.tx.producer)];
        producer.store(self.queued, Release);
        let mut deadline = None;
        loop {
            let result = net::send(&self.socket, &[], SendFlags::DONTWAIT);
            let completed = self.completions[word(self.offsets.cr.producer)].load(Acquire);
            self.completions[word(self.offsets.cr.consumer)].store(completed, Release);
            match (result, self.drained_at.take()) {
                (Ok(_), _) => return self.drained_at = Some(self.queued),
                // The driver has dropped one frame.
                (Err(Errno::BUSY), _) => self.refused += 1,
                (Err(Errno::AGAIN), _) => {
                    if *deadline.get_or_insert_with(|| Instant::now() + PATIENCE) < Instant::now() {
                        return;
                    }
                }
                // The kernel has not looked at the ring, so these can be taken back, lest they go late.
                (Err(Errno::NETDOWN | Errno::NXIO), Some(before)) => {
                    self.refused += u64::from(self.queued.wrapping_sub(before));
                    (self.queued, self.drained_at) = (before, Some(before));
                    return producer.store(before, Release);
                }
                (Err(_), _) => return,
            }
        }
    }
}
