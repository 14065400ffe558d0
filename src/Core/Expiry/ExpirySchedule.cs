using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Expiry;

/// <summary>The deadlines of a table's slots, and a way to find the expired ones, in under nine bytes a slot.</summary>
/// <remarks>
/// <para>
/// 1. Each slot has its time of expiry in a plain array. What only sliding and refreshing entries need is in a second one.
/// 2. Each group of 16 slots has a bound, which is no later than any expiry in the group. A tree holds the earliest bound
///    of each 16 groups, and so on up to the earliest of all.
/// 3. While that one lies ahead, nothing has expired. Otherwise the tree leads to a group, whose slots are searched. When
///    none of them is expired any more, the group's bound is raised to its earliest expiry.
/// </para>
/// <para>
/// An expiry that moves later or goes away leaves the bound valid, so renewals and overwrites need neither the tree nor a
/// lock. The arrays grow by pages that never move. <see cref="Reserve"/>, <see cref="Watch"/> and <see cref="FindExpired"/>
/// need the table's lock, and only the first allocates.
/// </para>
/// </remarks>
/// <param name="grace">How long an expired entry is kept as a fallback for failing loaders.</param>
internal sealed class ExpirySchedule(long grace)
{
    private const int GroupBits = 4;
    private const int GroupSize = 1 << GroupBits;

    // What a new page holds. An entry is stored only with time left, so no real expiry is zero.
    private const long NoExpiry = 0;

    private readonly PagedArray<long> _expiries = new();
    private readonly PagedArray<ExpiryRule> _rules = new();
    private readonly MinimumTree _bounds = new();
    private int _slotsWithExpiry;
    private int _slotsWithRule;

    public long Grace => grace;

    /// <summary>Readers that renew a sliding entry may move this later.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref long ExpiryOf(int slot) => ref _expiries[slot];

    /// <summary>For a slot whose deadlines are not <see cref="Deadlines.IsFixed"/>.</summary>
    public Deadlines ReadWithRule(int slot)
    {
        ref var rule = ref _rules[slot];
        return new Deadlines { ExpiresAt = _expiries[slot], Limit = rule.Limit, Sliding = rule.Sliding, RefreshAt = rule.RefreshAt };
    }

    /// <summary>Takes the memory that a slot needs to hold such deadlines.</summary>
    public void Reserve(int slot, in Deadlines deadlines)
    {
        for (; _slotsWithExpiry <= slot; _slotsWithExpiry += GroupSize)
        {
            _expiries.Ensure(_slotsWithExpiry);
            _bounds.Reserve(_slotsWithExpiry >> GroupBits);
        }

        for (; _slotsWithRule <= slot && !deadlines.IsFixed; _slotsWithRule += GroupSize)
        {
            _rules.Ensure(_slotsWithRule);
        }
    }

    public bool IsReserved(int slot, in Deadlines deadlines) =>
        deadlines.IsNever || slot < (deadlines.IsFixed ? _slotsWithExpiry : _slotsWithRule);

    /// <summary>Unless the expiry only moves later, <see cref="Watch"/> must follow.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Write(int slot, in Deadlines deadlines)
    {
        _expiries[slot] = deadlines.ExpiresAt;
        if (!deadlines.IsFixed)
        {
            _rules[slot] = new ExpiryRule(deadlines.Limit, deadlines.Sliding, deadlines.RefreshAt);
        }
    }

    /// <summary>Makes sure that <see cref="FindExpired"/> looks at a slot from this time on.</summary>
    public void Watch(int slot, long expiresAt) => _bounds.Lower(slot >> GroupBits, expiresAt);

    public void Erase(int slot) => _expiries[slot] = NoExpiry;

    public bool MayHaveExpired(long now) => _bounds.Minimum <= now - grace;

    /// <summary>Searches one group for an entry whose grace is over. Call it while <see cref="MayHaveExpired"/>.</summary>
    /// <returns>Its slot, or -1 if that group has none.</returns>
    public int FindExpired(long now)
    {
        var cutoff = now - grace;
        var group = _bounds.FindAtMost(cutoff);
        var earliest = long.MaxValue;
        for (var slot = group << GroupBits; slot < (group << GroupBits) + GroupSize; slot++)
        {
            var expiresAt = _expiries[slot];
            if (expiresAt == NoExpiry)
            {
                continue;
            }

            if (expiresAt <= cutoff)
            {
                return slot;
            }

            earliest = Math.Min(earliest, expiresAt);
        }

        _bounds.Raise(group, earliest);
        return -1;
    }

    public void Verify(IEnumerable<int> expiringSlots)
    {
        _bounds.Verify();
        Invariant.Require(expiringSlots.All(slot => _expiries[slot] != NoExpiry && _bounds[slot >> GroupBits] <= _expiries[slot]));
    }

    private readonly record struct ExpiryRule(long Limit, long Sliding, long RefreshAt);
}
