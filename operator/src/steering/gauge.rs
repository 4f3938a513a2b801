//! Reads the load of the stateless pods.

use std::collections::BTreeMap;
use std::net::IpAddr;

use dsql_control::{Loads, ProcessLoad};
use futures::future::join_all;

use super::Orders;
use crate::http;

/// A pod that is too busy to answer keeps its last reading. Counting it as idle would shrink its
/// tier just when that is overloaded.
#[derive(Default)]
pub struct Gauge {
    last: BTreeMap<IpAddr, ProcessLoad>,
}

impl Gauge {
    pub async fn read(&mut self, orders: &Orders) -> Loads {
        let pods = [&orders.query_processors[..], &orders.crossbars].concat();
        let questions: Vec<_> = pods.iter().map(|pod| http::ask(*pod, "/load")).collect();
        let answers = join_all(questions).await;
        self.note(pods.into_iter().zip(answers.into_iter().map(Result::ok)));
        Loads {
            query_processors: self.of(&orders.query_processors),
            crossbars: self.of(&orders.crossbars),
        }
    }

    fn note(&mut self, answers: impl IntoIterator<Item = (IpAddr, Option<String>)>) {
        let mut earlier = std::mem::take(&mut self.last);
        for (pod, answer) in answers {
            let fresh = answer.and_then(|text| serde_json::from_str(&text).ok());
            if let Some(load) = fresh.or(earlier.remove(&pod)) {
                self.last.insert(pod, load);
            }
        }
    }

    fn of(&self, pods: &[IpAddr]) -> Vec<ProcessLoad> {
        let known = pods.iter().filter_map(|pod| self.last.get(pod));
        known.copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_pod_keeps_its_reading_until_it_is_gone() {
        let pod = IpAddr::from([10, 0, 0, 1]);
        let mut gauge = Gauge::default();
        gauge.note([(pod, Some(r#"{"cpu_cores": 0.9, "connections": 7}"#.into()))]);
        gauge.note([(pod, None)]);
        assert_eq!(gauge.of(&[pod])[0].connections, 7);
        gauge.note([]);
        assert!(gauge.of(&[pod]).is_empty());
    }
}
