//! Replacement policies, simulated on a sequence of requests from an empty pool.

use std::collections::{BTreeSet, VecDeque};

const NEVER: u32 = u32::MAX;

/// Requests for pages that are numbered from 0, with no gaps.
pub struct Replay {
    requests: Vec<u32>,
    /// For each request, the time of the next one for its page.
    next_use: Vec<u32>,
    pages: usize,
}

impl Replay {
    pub fn new(requests: Vec<u32>) -> Self {
        let pages = requests.iter().max().map_or(0, |&last| last as usize + 1);
        let mut upcoming = vec![NEVER; pages];
        let mut next_use = vec![NEVER; requests.len()];
        for (time, &page) in requests.iter().enumerate().rev() {
            next_use[time] = std::mem::replace(&mut upcoming[page as usize], time as u32);
        }
        Self { requests, next_use, pages }
    }

    /// The reads of LRU in a pool of each size from 0 to the number of pages, in one pass.
    ///
    /// A request hits exactly if the pool is no smaller than its stack distance: the number of
    /// distinct pages since the last request for its page, that one included (Mattson and others,
    /// 1970). That is the number of later times which are some page's latest.
    pub fn lru(&self) -> Vec<u64> {
        let mut hits_at = vec![0; self.pages + 1];
        let mut latest = vec![NEVER; self.pages];
        let mut marks = Marks(vec![0; self.requests.len() + 1]);
        let mut seen = 0;
        for (time, &page) in self.requests.iter().enumerate() {
            match std::mem::replace(&mut latest[page as usize], time as u32) {
                NEVER => seen += 1,
                before => {
                    hits_at[seen - marks.count_before(before as usize)] += 1;
                    marks.set(before as usize, false);
                }
            }
            marks.set(time, true);
        }
        let mut reads = self.requests.len() as u64;
        let after_hits = |hits: u64| {
            reads -= hits;
            reads
        };
        hits_at.into_iter().map(after_hits).collect()
    }

    /// CLOCK: a hand goes round the frames, and spares once each page that was used since it passed.
    pub fn clock(&self, size: usize) -> u64 {
        // The hand is at the front.
        let mut frames = VecDeque::new();
        let mut is_held = vec![false; self.pages];
        let mut was_used = vec![false; self.pages];
        let mut reads = 0;
        for page in self.requests.iter().map(|&page| page as usize) {
            if !is_held[page] {
                reads += 1;
                while frames.len() == size
                    && let Some(passed) = frames.pop_front()
                {
                    if std::mem::take(&mut was_used[passed]) {
                        frames.push_back(passed);
                    } else {
                        is_held[passed] = false;
                    }
                }
                frames.push_back(page);
                is_held[page] = true;
            }
            was_used[page] = true;
        }
        reads
    }

    /// The full 2Q of Johnson and Shasha (1994). A new page waits in a queue that is allowed a
    /// quarter of the pool. Half a pool's worth of the pages that left it are remembered, and one
    /// that is asked for again joins the main part, which is an LRU list.
    pub fn two_queues(&self, size: usize) -> u64 {
        let [mut fresh, mut remembered, mut main] = [(); 3].map(|()| Queue::new(self.pages));
        let mut reads = 0;
        for (time, &page) in (0..).zip(&self.requests) {
            if main.remove(page) {
                main.push(page, time);
                continue;
            } else if fresh.has(page) {
                continue;
            }
            reads += 1;
            let is_back = remembered.remove(page);
            if fresh.len() + main.len() == size {
                if fresh.len() <= size / 4 && main.len() > 0 {
                    main.pop();
                } else if let Some(oldest) = fresh.pop() {
                    remembered.push(oldest, time);
                }
                if remembered.len() > size / 2 {
                    remembered.pop();
                }
            }
            if is_back { &mut main } else { &mut fresh }.push(page, time);
        }
        reads
    }

    /// Belady's optimum: the page that is needed latest goes. No policy reads less.
    pub fn optimal(&self, size: usize) -> u64 {
        let mut held = Queue::new(self.pages);
        let mut reads = 0;
        for (&page, &next_use) in self.requests.iter().zip(&self.next_use) {
            if !held.remove(page) {
                reads += 1;
                if held.len() == size {
                    held.pop();
                }
            }
            held.push(page, NEVER - next_use);
        }
        reads
    }
}

/// A set of times that counts those before any, as a Fenwick tree.
struct Marks(Vec<u32>);

impl Marks {
    fn set(&mut self, time: usize, is_marked: bool) {
        let mut node = time + 1;
        while let Some(count) = self.0.get_mut(node) {
            *count = if is_marked { *count + 1 } else { *count - 1 };
            node += 1 << node.trailing_zeros();
        }
    }

    fn count_before(&self, time: usize) -> usize {
        let nodes =
            std::iter::successors(Some(time), |&node| (node > 0).then(|| node & (node - 1)));
        nodes.map(|node| self.0[node] as usize).sum()
    }
}

/// Pages, of which the one of lowest rank leaves first.
struct Queue {
    order: BTreeSet<(u32, u32)>,
    ranks: Vec<Option<u32>>,
}

impl Queue {
    fn new(pages: usize) -> Self {
        Self { order: BTreeSet::new(), ranks: vec![None; pages] }
    }

    fn len(&self) -> usize {
        self.order.len()
    }

    fn has(&self, page: u32) -> bool {
        self.ranks[page as usize].is_some()
    }

    fn push(&mut self, page: u32, rank: u32) {
        self.ranks[page as usize] = Some(rank);
        self.order.insert((rank, page));
    }

    fn pop(&mut self) -> Option<u32> {
        let (_, page) = self.order.pop_first()?;
        self.ranks[page as usize] = None;
        Some(page)
    }

    /// Says whether it was there.
    fn remove(&mut self, page: u32) -> bool {
        self.ranks[page as usize].take().is_some_and(|rank| self.order.remove(&(rank, page)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain_lru(requests: &[u32], size: usize) -> u64 {
        let mut pool = Vec::new();
        let mut reads = 0;
        for &page in requests {
            reads += u64::from(!pool.contains(&page));
            pool.retain(|&other| other != page);
            pool.insert(0, page);
            pool.truncate(size);
        }
        reads
    }

    /// Tries every choice of a victim.
    fn fewest_reads(requests: &[u32], pool: u32, size: usize) -> u64 {
        let Some((&page, rest)) = requests.split_first() else { return 0 };
        let with_page = pool | 1 << page;
        if with_page.count_ones() as usize <= size {
            return u64::from(with_page != pool) + fewest_reads(rest, with_page, size);
        }
        let victims = (0..32).filter(|victim| pool >> victim & 1 == 1);
        1 + victims.map(|victim| fewest_reads(rest, with_page ^ 1 << victim, size)).min().unwrap()
    }

    #[test]
    fn lru_and_the_optimum_are_those_of_brute_force_and_nothing_beats_the_optimum() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..200 {
            let requests: Vec<u32> = (0..6).chain((0..10).map(|_| random.u32(0..6))).collect();
            let replay = Replay::new(requests.clone());
            for (size, &lru) in replay.lru().iter().enumerate().skip(1) {
                let optimal = replay.optimal(size);
                assert_eq!(lru, plain_lru(&requests, size));
                assert_eq!(optimal, fewest_reads(&requests, 0, size));
                assert!(optimal <= replay.clock(size).min(replay.two_queues(size)));
            }
            assert_eq!([replay.clock(6), replay.two_queues(6)], [6, 6]);
        }
    }

    #[test]
    fn clock_spares_a_page_that_was_used_since_the_hand_passed() {
        // Page 3 clears all marks and takes 0's frame. Then 1 is used, so 4 takes 2's.
        assert_eq!(Replay::new(vec![0, 1, 2, 3, 1, 4, 1]).clock(3), 5);
        // Here 0 was used last, but all were used, so the hand takes it where LRU would not.
        let replay = Replay::new(vec![0, 1, 2, 0, 3, 0]);
        assert_eq!([replay.clock(3), replay.lru()[3]], [5, 4]);
    }

    #[test]
    fn two_queues_keeps_a_page_that_came_back_through_a_scan() {
        let replay = Replay::new([0, 1, 2, 3, 4, 0].into_iter().chain(5..20).chain([0]).collect());
        assert_eq!([replay.two_queues(4), replay.lru()[4]], [21, 22]);
    }
}
