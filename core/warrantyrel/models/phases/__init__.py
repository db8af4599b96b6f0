"""The whole bathtub: early failures, a steady rate and wear, with arrival and the last weeks of cover set apart."""
