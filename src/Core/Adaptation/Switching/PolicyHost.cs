using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>Holds a table's policy, and replaces it while the table is in use. Not thread-safe.</summary>
internal sealed class PolicyHost
{
    // Up to here a whole warm transfer takes well under a millisecond.
    private const int SlotsTransferredAtOnce = 4096;

    // Policies multiply their capacity by small factors, which must not overflow.
    private const long MaxCapacity = 1L << 56;

    private readonly PolicyCatalog _catalog;
    private readonly Random _random;
    private readonly Action<string, Exception>? _onFault;
    private IPolicyTransfer? _transfer;
    private string _installed;

    public PolicyHost(
        AdaptationOptions options, long capacity, IResidents residents, Random random, Action<string, Exception>? onFault = null)
    {
        _catalog = options.Policies;
        Residents = residents;
        _random = random;
        _onFault = onFault;
        Capacity = Math.Min(capacity, MaxCapacity);
        History = options.CreateHistory(options.ResolveCandidates());
        Mode = options.SwitchMode;
        Name = options.GetInitialPolicy();
        _installed = Name;
        Policy = Create();
    }

    public SwitchMode Mode { get; }

    public IResidents Residents { get; }

    public SharedHistory History { get; }

    /// <summary>The policy last asked for, whether or not it has every entry yet.</summary>
    public string Name { get; private set; }

    /// <summary>What the table calls: the policy, or a transfer that stands in for it.</summary>
    public IEvictionPolicy Policy { get; private set; }

    public long Capacity { get; private set; }

    public void Resize(long capacity)
    {
        Capacity = Math.Min(capacity, MaxCapacity);
        Policy.Resize(Capacity);
    }

    /// <summary>Starts afresh, for a table that has just been emptied.</summary>
    public void Reset(string name)
    {
        Name = name;
        _installed = name;
        _transfer = null;
        Policy = Create();
    }

    /// <summary>Drops the policy and any transfer, and gives a new one all the table's entries at once.</summary>
    public void Rebuild()
    {
        Reset(Name);
        var transfer = new WarmTransfer(predecessor: Policy, successor: Policy, Residents);
        while (!transfer.Step())
        {
        }
    }

    public void SwitchTo(string name, int count)
    {
        Name = name;

        // A gradual transfer has entries on both sides, so it must finish before the next one starts.
        if (_transfer is GradualTransfer)
        {
            return;
        }

        var predecessor = (_transfer as WarmTransfer)?.Predecessor ?? Policy;
        _installed = name;
        _transfer = Mode == SwitchMode.Gradual
            ? new GradualTransfer(predecessor, Create(), Residents, count)
            : new WarmTransfer(predecessor, Create(), Residents);
        Policy = _transfer;
        while (_transfer is WarmTransfer && Residents.SlotCount <= SlotsTransferredAtOnce)
        {
            Step(count);
        }
    }

    /// <summary>Does a bounded share of any transfer that is under way.</summary>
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

    private IEvictionPolicy Create() => _catalog.Create(Name, Capacity, History, _random, _onFault);
}
