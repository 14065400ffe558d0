using MathNet.Numerics.Distributions;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>Thompson sampling on a Beta posterior of each candidate's hit rate, with a guard against flapping.</summary>
/// <remarks>
/// Plain Thompson sampling keeps trading places between near-equal policies, and every switch loses some history. So
/// a challenger must beat the active policy in several independent draws, and must already have gained enough hits
/// on it to pay for the switch.
/// </remarks>
internal sealed class ThompsonBandit(Random random) : IPolicyBandit
{
    private const int DrawsToWin = 3;

    public int Choose(ReadOnlySpan<CandidateEvidence> evidence, int active)
    {
        var best = active;
        var bestTotal = 0.0;
        for (var candidate = 0; candidate < evidence.Length; candidate++)
        {
            var challenger = evidence[candidate];
            var total = challenger.Lead >= challenger.SwitchCost ? Duel(challenger, evidence[active]) : 0;
            if (total > bestTotal)
            {
                best = candidate;
                bestTotal = total;
            }
        }

        return best;
    }

    /// <summary>Draws a plausible hit rate from a candidate's posterior, starting from a uniform prior.</summary>
    public static double Draw(CandidateEvidence evidence, Random random) => Beta.Sample(random, evidence.Hits + 1, evidence.Misses + 1);

    /// <returns>The sum of the challenger's draws if it wins them all, or else zero.</returns>
    private double Duel(CandidateEvidence challenger, CandidateEvidence incumbent)
    {
        var total = 0.0;
        for (var round = 0; round < DrawsToWin; round++)
        {
            var draw = Draw(challenger, random);
            if (draw <= Draw(incumbent, random))
            {
                return 0;
            }

            total += draw;
        }

        return total;
    }
}
