namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// W-TinyLFU (Einziger, Friedman and Manes, 2017): newcomers pass through an LRU window, and enter the segmented main
/// region only if they are used more often than the entry they would push out.
/// </summary>
internal class WindowTinyLfuPolicy(PolicyContext context, double windowShare) : QueuePolicy(context, queueCount: 3)
{
    private const int Window = 0;
    private const int Probation = 1;
    private const int Protected = 2;
    private const double ProtectedShareOfMain = 0.8;

    // Colliding keys can inflate a victim's count until it blocks all admission, so a warm loser sometimes wins.
    private const int WarmFrequency = 6;
    private const int LuckyOneIn = 128;

    private int _incomingWeight;
    private int _luck = context.Random.Next(LuckyOneIn);

    public WindowTinyLfuPolicy(PolicyContext context)
        : this(context, context.GetParameter("window", 0.01, 0, 1))
    {
    }

    /// <summary>The window's share of the capacity. The regions follow a change as entries come and go.</summary>
    protected double WindowShare { get; set; } = windowShare;

    private long WindowCapacity => ShareOfCapacity(WindowShare);

    private long MainWeight => Queues.Weight(Probation) + Queues.Weight(Protected);

    public override void Prepare(uint hash, int weight) => _incomingWeight = weight;

    public override void Add(PolicyEntry entry)
    {
        Queues.Add(Window, entry);
        _incomingWeight = 0;
        SpillWindow();
    }

    public override void Adopt(PolicyEntry entry)
    {
        Queues.Add(Window, entry);
        while (Queues.Weight(Window) > WindowCapacity)
        {
            var oldest = Queues.Oldest(Window);
            Queues.MoveToNewest(Context.EstimateFrequency(Queues.HashOf(oldest)) > 1 ? Protected : Probation, oldest);
        }

        SpillProtected();
    }

    public override void Touch(int slot)
    {
        var queue = Queues.QueueOf(slot);
        Queues.MoveToNewest(queue == Window ? Window : Protected, slot);
        if (queue == Probation)
        {
            SpillProtected();
        }
    }

    public override int SelectVictim()
    {
        SpillWindow();
        if (MainWeight == 0)
        {
            return Queues.Oldest(Window);
        }

        var incumbent = Queues.Oldest(Queues.IsEmpty(Probation) ? Protected : Probation);
        if (Queues.IsEmpty(Window) || Queues.Weight(Window) + Math.Max(1, _incomingWeight) <= WindowCapacity)
        {
            return incumbent;
        }

        // A winner stays in the window until the eviction has made room for it in the main region.
        var challenger = Queues.Oldest(Window);
        return Admits(Queues.HashOf(challenger), Queues.HashOf(incumbent)) ? incumbent : challenger;
    }

    public override void Evict(int slot)
    {
        Queues.Remove(slot);
        _luck = Context.Random.Next(LuckyOneIn);
    }

    public override void Resize(long capacity)
    {
        base.Resize(capacity);
        SpillProtected();
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["window"] = Queues.Weight(Window);
        statistics["windowCapacity"] = WindowCapacity;
        statistics["probation"] = Queues.Weight(Probation);
        statistics["protected"] = Queues.Weight(Protected);
    }

    /// <summary>Whether the key leaving the window deserves the place of the main region's next victim.</summary>
    protected virtual bool Admits(uint challenger, uint incumbent)
    {
        var frequency = Context.EstimateFrequency(challenger);
        return frequency > Context.EstimateFrequency(incumbent) || (frequency >= WarmFrequency && _luck == 0);
    }

    /// <summary>Moves the window's overflow into the main region for as long as that has room.</summary>
    private void SpillWindow()
    {
        var windowCapacity = WindowCapacity;
        while (!Queues.IsEmpty(Window) && Queues.Weight(Window) + _incomingWeight > windowCapacity)
        {
            var oldest = Queues.Oldest(Window);
            if (MainWeight + Queues.WeightOf(oldest) > Capacity - windowCapacity)
            {
                return;
            }

            Queues.MoveToNewest(Probation, oldest);
        }
    }

    private void SpillProtected() => Spill(Protected, Probation, (long)((Capacity - WindowCapacity) * ProtectedShareOfMain));
}
