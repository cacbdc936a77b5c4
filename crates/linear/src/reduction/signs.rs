//! Recognises a Laplacian behind flipped signs, such as the signless Laplacian of a bipartite graph.

use krylith_core::CsrView;

/// Signs s for which no entry sᵢaᵢⱼsⱼ off the diagonal is positive, if there are any.
///
/// The search ends at the first cycle that rules them out, which in most matrices is at once.
pub fn find(a: CsrView<'_>) -> Option<Vec<i8>> {
    let (mut signs, mut queue, mut head) = (vec![0; a.rows()], Vec::new(), 0);
    for start in 0..a.rows() {
        if signs[start] == 0 {
            signs[start] = 1;
            queue.push(start as u32);
        }
        while let Some(&i) = queue.get(head) {
            let i = i as usize;
            for (j, value) in a.entries(i).filter(|&(j, value)| j != i && value != 0.0) {
                let wanted = if value > 0.0 { -signs[i] } else { signs[i] };
                if signs[j] == 0 {
                    signs[j] = wanted;
                    queue.push(j as u32);
                } else if signs[j] != wanted {
                    return None;
                }
            }
            head += 1;
        }
    }
    Some(signs)
}
