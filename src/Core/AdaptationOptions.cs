using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache;

/// <summary>How a cache chooses its eviction policy. The defaults need no tuning.</summary>
public sealed class AdaptationOptions
{
    internal const string Adaptive = "adaptive";
    internal const int MaxCandidates = 32;
    internal const int MinSampleSize = 64;
    internal const int MaxSampleSize = 1 << 20;

    private static readonly string[] DefaultCandidates =
        ["lirs", "hit-density", "w-tinylfu:window=0.2", "s3fifo", "arc", "lru"];

    /// <summary>Gets or sets <c>adaptive</c>, to race the candidates, or one fixed policy such as <c>lirs:hir=0.1</c>.</summary>
    public string Policy { get; set; } = Adaptive;

    /// <summary>Gets the policies to race, at most 32; the cache starts with the first. Empty means the default race.</summary>
    public IList<string> Candidates { get; } = [];

    /// <summary>Gets or sets what the cache tries to get the most of: hits, which is the default, bytes, or load time saved.</summary>
    public CacheObjective Objective { get; set; }

    /// <summary>Gets or sets how entries pass from one policy to the next.</summary>
    public SwitchMode SwitchMode { get; set; }

    /// <summary>Gets or sets whether the race only gathers estimates and never switches.</summary>
    public bool ObserveOnly { get; set; }

    /// <summary>Gets or sets the seed of every random choice, for repeatable runs. Leave it unset where others choose the keys.</summary>
    public int? Seed { get; set; }

    /// <summary>Gets or sets about how many keys each shadow holds, from 64 to 1,048,576. More is steadier and slower.</summary>
    /// <remarks>An in-process cache of less than eight times as many entries uses fewer, down to an eighth.</remarks>
    public int SampleSize { get; set; } = 1024;

    /// <summary>Gets the policies that can be named. Add your own here.</summary>
    public PolicyCatalog Policies { get; } = new();

    /// <summary>Gets or sets what creates the bandit, given the seeded source of randomness. The default is Thompson sampling.</summary>
    public Func<Random, IPolicyBandit>? BanditFactory { get; set; }

    /// <summary>Where the policies' 32-bit counts of accesses start, so that a test can reach their wrap.</summary>
    internal uint ClockStart { get; set; }

    internal bool IsAdaptive => string.Equals(Policy?.Trim(), Adaptive, StringComparison.OrdinalIgnoreCase);

    /// <summary>The canonical name of the policy that a new cache starts with.</summary>
    /// <remarks>Of the default candidates, only hit density is never far behind from a cold start, and heeds weights and costs.</remarks>
    internal string GetInitialPolicy() => Normalize(IsAdaptive ? Candidates.FirstOrDefault("hit-density") : Policy);

    /// <summary>The canonical names of the policies that get a shadow: none under a fixed policy.</summary>
    internal string[] ResolveCandidates() =>
        IsAdaptive ? [.. (Candidates.Count == 0 ? DefaultCandidates : Candidates).Select(Normalize)] : [];

    internal string Normalize(string policy) => Policies.Normalize(policy);

    internal Random CreateRandom() => new(Seed ?? Random.Shared.Next());

    /// <summary>Creates a history that is, from its first access, as rich as any of these policies needs.</summary>
    internal SharedHistory CreateHistory(IEnumerable<string> policies)
    {
        var history = new SharedHistory(Objective, ClockStart);
        foreach (var policy in policies)
        {
            Policies.Create(policy, capacity: 1, history, Random.Shared, onFault: null);
        }

        return history;
    }

    /// <param name="isWeighted">Whether the capacity is in bytes or another weight, and not in entries.</param>
    internal void Validate(bool isWeighted = true)
    {
        if (!Enum.IsDefined(Objective))
        {
            throw new ArgumentException($"{nameof(Objective)} must be Hits, Bytes or LoadTime, but is {Objective}.");
        }

        if (Objective == CacheObjective.Bytes && !isWeighted)
        {
            throw new ArgumentException($"An {nameof(Objective)} of Bytes needs a capacity in bytes: set a weigher, or the capacity unit.");
        }

        if (!Enum.IsDefined(SwitchMode))
        {
            throw new ArgumentException($"{nameof(SwitchMode)} must be Warm, Cold or Gradual, but is {SwitchMode}.");
        }

        if (SampleSize is < MinSampleSize or > MaxSampleSize)
        {
            throw new ArgumentException($"{nameof(SampleSize)} must be from {MinSampleSize} to {MaxSampleSize}, but is {SampleSize}.");
        }

        if (Candidates.Count > MaxCandidates)
        {
            throw new ArgumentException($"{nameof(Candidates)} may name at most {MaxCandidates} policies, but names {Candidates.Count}.");
        }

        if (Candidates.CountBy(Normalize).FirstOrDefault(candidate => candidate.Value > 1).Key is { } repeated)
        {
            throw new ArgumentException($"{nameof(Candidates)} names '{repeated}' twice.");
        }

        GetInitialPolicy();
    }
}
