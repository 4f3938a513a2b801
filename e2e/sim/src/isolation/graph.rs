//! A graph of "happened before", in which a cycle is a contradiction.

use std::collections::VecDeque;

pub struct Graph<Reason> {
    edges: Vec<Vec<(usize, Reason)>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    OnPath,
    Done,
}

impl<Reason: Copy> Graph<Reason> {
    pub fn new(nodes: usize) -> Self {
        Self {
            edges: vec![Vec::new(); nodes],
        }
    }

    pub fn add(&mut self, from: usize, to: usize, reason: Reason) {
        self.edges[from].push((to, reason));
    }

    /// The nodes of a cycle, each with the reason for the edge that leaves it.
    pub fn find_cycle(&self) -> Option<Vec<(usize, Reason)>> {
        self.shortest_cycle_through(self.node_on_a_cycle()?)
    }

    fn node_on_a_cycle(&self) -> Option<usize> {
        let mut visits = vec![Visit::New; self.edges.len()];
        for root in 0..self.edges.len() {
            let mut path = vec![(root, self.edges[root].iter())];
            while let Some((node, edges)) = path.last_mut() {
                visits[*node] = Visit::OnPath;
                match edges.next().map(|&(next, _)| (next, visits[next])) {
                    Some((next, Visit::OnPath)) => return Some(next),
                    Some((next, Visit::New)) => path.push((next, self.edges[next].iter())),
                    Some((_, Visit::Done)) => {}
                    None => {
                        visits[*node] = Visit::Done;
                        path.pop();
                    }
                }
            }
        }
        None
    }

    fn shortest_cycle_through(&self, origin: usize) -> Option<Vec<(usize, Reason)>> {
        let mut reached_from = vec![None; self.edges.len()];
        let mut queue = VecDeque::from([origin]);
        while reached_from[origin].is_none() {
            let node = queue.pop_front()?;
            for &(next, reason) in &self.edges[node] {
                if reached_from[next].is_none() {
                    reached_from[next] = Some((node, reason));
                    queue.push_back(next);
                }
            }
        }
        let mut cycle = vec![reached_from[origin]?];
        while let Some(&(node, _)) = cycle.last().filter(|(node, _)| *node != origin) {
            cycle.push(reached_from[node]?);
        }
        cycle.reverse();
        Some(cycle)
    }
}
