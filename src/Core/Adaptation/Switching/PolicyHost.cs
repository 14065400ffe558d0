using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>Holds a store's policy, and replaces it while the store runs. Not thread-safe.</summary>
internal sealed class PolicyHost
{
    // Up to here a whole warm hand-over takes well under a millisecond.
    private const int SlotsHandedOverAtOnce = 4096;

    // Policies multiply their capacity by small factors, which must not overflow.
    private const long MaxCapacity = 1L << 56;

    private readonly PolicyCatalog _catalog;
    private readonly IResidents _residents;
    private readonly Random _random;
    private IPolicyTransfer? _transfer;
    private string _installed;

    public PolicyHost(AdaptationOptions options, long capacity, bool isWeighted, IResidents residents, Random random)
    {
        _catalog = options.Policies;
        _residents = residents;
        _random = random;
        Capacity = Math.Min(capacity, MaxCapacity);
        History = _catalog.CreateHistory(options.ResolveCandidates());
        Mode = options.SwitchMode;
        Name = _installed = options.GetInitialPolicy(isWeighted);
        Policy = Create();
    }

    public SwitchMode Mode { get; }

    public SharedHistory History { get; }

    /// <summary>The policy last asked for, whether or not it has every entry yet.</summary>
    public string Name { get; private set; }

    /// <summary>What the store calls: the policy, or a hand-over that stands in for it.</summary>
    public IEvictionPolicy Policy { get; private set; }

    public long Capacity { get; private set; }

    public void Resize(long capacity) => Policy.Resize(Capacity = Math.Min(capacity, MaxCapacity));

    /// <summary>Starts afresh, for a store that has just been emptied.</summary>
    public void Reset(string name)
    {
        Name = _installed = name;
        _transfer = null;
        Policy = Create();
    }

    public void SwitchTo(string name, int count)
    {
        Name = name;

        // A gradual hand-over has entries on both sides, so it must finish before the next one starts.
        if (_transfer is GradualTransfer)
        {
            return;
        }

        var predecessor = (_transfer as WarmTransfer)?.Predecessor ?? Policy;
        _installed = name;
        Policy = _transfer = Mode == SwitchMode.Gradual
            ? new GradualTransfer(predecessor, Create(), _residents, count)
            : new WarmTransfer(predecessor, Create(), _residents);
        while (_transfer is WarmTransfer && _residents.SlotCount <= SlotsHandedOverAtOnce)
        {
            Step(count);
        }
    }

    /// <summary>Does a bounded share of any hand-over that is under way.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Step(int count)
    {
        if (_transfer is not null && _transfer.Step())
        {
            Complete(_transfer.Successor, count);
        }
    }

    private void Complete(IEvictionPolicy successor, int count)
    {
        Policy = successor;
        _transfer = null;
        if (Name != _installed)
        {
            SwitchTo(Name, count);
        }
    }

    private IEvictionPolicy Create() => _catalog.Create(Name, Capacity, History, _random);
}
