using System.Globalization;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The fences that a pipeline sends with every write. Not thread-safe.</summary>
/// <remarks>
/// The owner's token is the time it opened, so a partition's later activation outbids an earlier one for good, however
/// long that one was frozen. After a change of partition count the old and new owners of a key have different
/// names, so all partitions also share a layout token, which a different count outbids.
/// </remarks>
internal sealed class FenceTokens
{
    private const string LayoutName = "layout";

    // A layout token is a time in milliseconds above a partition count.
    private const int CountBits = 17;
    private const long CountMask = (1L << CountBits) - 1;

    // Far more than an earlier owner can add to its token by abandoning writes.
    private const long TakeOverMargin = TimeSpan.TicksPerSecond;

    private readonly TimeProvider _time;
    private readonly long _openedAtMilliseconds;
    private StoreFence _owner;
    private StoreFence? _layout;
    private bool _wasAccepted;

    private FenceTokens(StoreFence owner, StoreFence? layout, TimeProvider time)
    {
        _owner = owner;
        _layout = layout;
        _time = time;
        _openedAtMilliseconds = time.GetUtcNow().ToUnixTimeMilliseconds();
        NeedsClaim = layout is not null;
    }

    /// <summary>Gets whether the store has yet to see the current token.</summary>
    public bool NeedsClaim { get; private set; }

    public StoreFence[] Fences => _layout is { } layout ? [layout, _owner] : [_owner];

    public static FenceTokens OfPartition(StorePartition partition, long token, TimeProvider time) => new(
        new StoreFence(string.Create(CultureInfo.InvariantCulture, $"partition-{partition.Index}-of-{partition.Count}"), token),
        new StoreFence(LayoutName, partition.Count & CountMask),
        time);

    /// <summary>Excludes nobody: the fence only stops this writer's own abandoned writes from landing late.</summary>
    public static FenceTokens Shared(TimeProvider time) => new(new StoreFence($"process-{Guid.NewGuid():N}", 0), layout: null, time);

    public void Accepted()
    {
        _wasAccepted = true;
        NeedsClaim = false;
    }

    /// <summary>Outbids a write of unknown outcome, which could otherwise arrive after its successors.</summary>
    public void Abandoned()
    {
        _owner = _owner with { Token = _owner.Token + 1 };
        NeedsClaim = true;
    }

    /// <summary>Answers a refusal with a higher token, unless it came from a later owner.</summary>
    public bool TryOutbid(StoreFence standing)
    {
        var now = _time.GetUtcNow();
        if (standing.Name == _owner.Name)
        {
            // A token from the future is that of an earlier owner with a faster clock.
            if (_wasAccepted || standing.Token < now.UtcTicks)
            {
                return false;
            }

            _owner = standing with { Token = standing.Token + TakeOverMargin };
            return true;
        }

        var count = _layout.GetValueOrDefault().Token & CountMask;
        if ((standing.Token & CountMask) == count)
        {
            _layout = standing;
            return true;
        }

        var changedAt = standing.Token >> CountBits;
        if (_wasAccepted || (changedAt > _openedAtMilliseconds && changedAt < now.ToUnixTimeMilliseconds()))
        {
            return false;
        }

        _layout = standing with { Token = (Math.Max(changedAt + 1, _openedAtMilliseconds) << CountBits) | count };
        return true;
    }
}
